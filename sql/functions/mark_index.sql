-- The Mark index of a ranking of pipes: 1 is perfect, 0.5 is chance.
-- The table has the columns predicted and observed.
-- Returns: mark_index double, p_value double, null_std_dev double, model varchar
create macro mark_index(scored := 'scored') as table
from _result(_mark_index_udf({scored: _rows(scored)}))
