-- One row per category of pipes, laying year and observation year.
select
    pipe_categories.category,
    pipe_years.laying_year,
    pipe_years.year,
    pipe_years.age_years,
    -- Rounding keeps the order in which threads add from showing in a fit.
    sum(pipe_years.exposure_km_years::decimal(18, 12))::double as exposure_km_years,
    sum(
        (pipe_years.exposure_km_years * (age_from_years + exposure_years / 2))::decimal(18, 12)
    )::double as age_km_years,
    sum(pipe_years.failure_count)::bigint as failure_count
from pipe_years
join pipe_categories on pipe_years.pipe_id = pipe_categories.pipe_id
group by all
