-- One row per pipe and calendar year in which it was watched.
with years as (
    select
        pipe_id,
        installed_on,
        span_from,
        span_to,
        unnest(range(year(span_from), year(span_to) + 1)) as year
    from observed_spans
),

watched as (
    select
        pipe_id,
        installed_on,
        year,
        greatest(span_from, make_date(year, 1, 1)) as watched_from,
        least(span_to, make_date(year, 12, 31)) as watched_to
    from years
),

counted as (
    select pipe_id, year(failed_on) as year, count(*) as failure_count
    from observed_failures
    group by all
)

select
    watched.pipe_id,
    watched.year,
    pipes.material,
    pipes.diameter_mm,
    year(watched.installed_on) as laying_year,
    watched.year - year(watched.installed_on) as age_years,
    (watched.watched_from - watched.installed_on) / 365.25 as age_from_years,
    (watched.watched_to - watched.watched_from + 1) / 365.25 as exposure_years,
    exposure_years * pipes.length_m / 1000 as exposure_km_years,
    coalesce(counted.failure_count, 0) as failure_count
from watched
join pipes on watched.pipe_id = pipes.pipe_id
left join counted on watched.pipe_id = counted.pipe_id and watched.year = counted.year
