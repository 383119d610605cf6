-- UtilNets: the chance that each cast-iron main reaches each age without a failure.
-- Returns: pipe_id varchar, age_years double, year bigint, survival double
create macro utilnets_survival(
    pipes := 'pipes', iron_rules := null, iron_parameters := null, materials := ['CI'],
    first_year := null, age_years := null
) as table
from _result(_utilnets_survival_udf({
    pipes: _rows(pipes), iron_rules: _rows(iron_rules), iron_parameters: _rows(iron_parameters),
    materials: materials, first_year: first_year, age_years: age_years
}))
