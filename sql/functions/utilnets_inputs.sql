-- UtilNets: each input of each cast-iron main, and whether a rule filled it in.
-- Returns: pipe_id varchar, input varchar, value varchar, is_filled boolean
create macro utilnets_inputs(
    pipes := 'pipes', rules := null, parameters := null, materials := ['CI'], first_year := null
) as table
from _result(_utilnets_inputs_udf({
    pipes: _rows(pipes), rules: _rows(rules), parameters: _rows(parameters), materials: materials,
    first_year: first_year
}))
