-- UtilNets: the chance that each cast-iron main reaches each age without a failure.
-- Returns: pipe_id varchar, age_years double, year bigint, survival double
create macro utilnets_survival(
    pipes := 'pipes', rules := null, parameters := null, materials := ['CI'], first_year := null,
    ages := null
) as table
from _result(_utilnets_survival_udf({
    pipes: _rows(pipes), rules: _rows(rules), parameters: _rows(parameters), materials: materials,
    first_year: first_year, ages: ages
}))
