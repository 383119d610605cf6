-- One row per material, diameter and ten-year age band: how often it failed while watched.
select
    material,
    diameter_mm,
    age_years // 10 * 10 as age_band_from_years,
    count(distinct pipe_id) as pipe_count,
    sum(exposure_km_years) as exposure_km_years,
    sum(failure_count)::bigint as failure_count,
    sum(failure_count) / sum(exposure_km_years) as failure_rate_per_km_year
from pipe_years
group by all
