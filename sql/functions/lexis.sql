-- Exposure and failures by laying year and observation year, for any record window.
-- Returns: laying_year bigint, year bigint, age_years bigint, exposure_km_years double,
-- failure_count bigint, failure_rate_per_km_year double
create macro lexis(
    pipes := 'pipes', failures := 'failures', records_from := null, records_to := null,
    missing_years := null
) as table
from _result(_lexis_udf({
    pipes: _rows(pipes), failures: _rows(failures), records_from: records_from,
    records_to: records_to, missing_years: missing_years
}))
