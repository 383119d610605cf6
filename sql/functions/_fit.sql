-- Fits any failure model. The call holds the model's name, its input tables and its arguments.
-- Returns: model varchar, records_from date, records_to date, arguments varchar,
-- pipes_used bigint, pipes_skipped bigint, failures_used bigint, failures_skipped bigint,
-- stratum_count bigint, parameter_count bigint, log_likelihood double, aic double,
-- converged boolean, iterations bigint, notes varchar, format_version bigint, parameters varchar
create macro _fit(_call) as table
from _result(_fit_udf(_call))
