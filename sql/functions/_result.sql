-- The rows that a Python function answered with, or its error message.
create or replace temporary macro _result(_answer) as table
select unnest(if(_once.error is null, _once.rows, error(_once.error)), max_depth := 2)
from (select _answer as _once)
