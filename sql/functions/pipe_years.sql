-- Exposure and failures by pipe and calendar year, for any record window.
-- Returns: pipe_id varchar, year bigint, material varchar, diameter_mm double, laying_year bigint,
-- age_years bigint, age_from_years double, exposure_years double, exposure_km_years double,
-- failure_count bigint
create macro pipe_years(
    pipes := 'pipes', failures := 'failures', records_from := null, records_to := null,
    missing_years := null
) as table
from _result(_pipe_years_udf({
    pipes: _rows(pipes), failures: _rows(failures), records_from: records_from,
    records_to: records_to, missing_years: missing_years
}))
