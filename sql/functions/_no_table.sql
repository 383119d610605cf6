-- Stands in for an input table that was not given.
create or replace temporary view _no_table as select null::boolean as _nothing limit 0
