-- UtilNets: each input of each cast-iron main, and whether a rule filled it in.
-- Returns: pipe_id varchar, input varchar, value varchar, is_filled boolean
create macro utilnets_inputs(
    pipes := 'pipes', iron_rules := null, iron_parameters := null, materials := ['CI'],
    first_year := null
) as table
from _result(_utilnets_inputs_udf({
    pipes: _rows(pipes), iron_rules: _rows(iron_rules), iron_parameters: _rows(iron_parameters),
    materials: materials, first_year: first_year
}))
