-- The times between failures, censored or not, for any record window.
-- Returns: pipe_id varchar, failure_rank bigint, started_on date, ended_on date,
-- duration_years double, is_censored boolean, age_at_previous_years double, entry_years double
create macro inter_arrivals(
    pipes := 'pipes', failures := 'failures', records_from := null, records_to := null,
    missing_years := null
) as table
from _result(_inter_arrivals_udf({
    pipes: _rows(pipes), failures: _rows(failures), records_from: records_from,
    records_to: records_to, missing_years: missing_years
}))
