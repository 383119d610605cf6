-- One row per pipe, watched or not: its record in sum, and its age when the records end.
with watched as (
    select
        pipe_id,
        sum(age_to_years - age_from_years) as exposure_years,
        min(age_at_start_years) as age_at_start_years
    from observed_spans
    group by pipe_id
),

failed as (
    select pipe_id, count(*) as failure_count, max(age_years) as age_at_last_failure_years
    from observed_failures
    group by pipe_id
)

select
    pipes.pipe_id,
    pipes.length_m,
    year(pipes.installed_on) as laying_year,
    coalesce(watched.exposure_years, 0) as exposure_years,
    coalesce(failed.failure_count, 0) as failure_count,
    failed.age_at_last_failure_years,
    (record_window.records_to - pipes.installed_on + 1) / 365.25 as age_at_end_years,
    coalesce(watched.age_at_start_years, greatest(age_at_end_years, 0)) as age_at_start_years,
    coalesce(
        (pipes.removed_on - pipes.installed_on + 1) / 365.25, 'infinity'::double
    ) as age_at_removal_years
from pipes
cross join record_window
left join watched on pipes.pipe_id = watched.pipe_id
left join failed on pipes.pipe_id = failed.pipe_id
