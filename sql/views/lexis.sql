-- One row per laying year and observation year: the length watched and its failures.
select
    laying_year,
    year,
    age_years,
    sum(exposure_km_years) as exposure_km_years,
    sum(failure_count)::bigint as failure_count,
    sum(failure_count) / sum(exposure_km_years) as failure_rate_per_km_year
from pipe_years
group by all
