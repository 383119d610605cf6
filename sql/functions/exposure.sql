-- Exposure and failures by material, diameter and age band, for any record window.
-- Returns: material varchar, diameter_mm double, age_band_from_years bigint, pipe_count bigint,
-- exposure_km_years double, failure_count bigint, failure_rate_per_km_year double
create macro exposure(
    pipes := 'pipes', failures := 'failures', records_from := null, records_to := null,
    missing_years := null
) as table
from _result(_exposure_udf({
    pipes: _rows(pipes), failures: _rows(failures), records_from: records_from,
    records_to: records_to, missing_years: missing_years
}))
