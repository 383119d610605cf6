-- One row per pipe of this programme or of the last refresh's, with its place in each.
with planned as (
    select
        pipe_id, job, project, year, length_m, is_committed, is_required, is_with_road_works,
        any_value(project_name) over (partition by job) as name
    from chosen
)

select
    pipe_id,
    planned.* exclude (pipe_id, length_m),
    coalesce(earlier.project, 'pipe ' || earlier.pipe_id) as earlier_key,
    earlier.project as earlier_project,
    earlier.name as earlier_name,
    earlier.year as earlier_year,
    coalesce(planned.length_m, earlier.length_m) as length_m,
    forecasts.expected_failures is not null as is_in_service,
    forecasts.failure_rate_per_km_year as rate,
    earlier_rates.failure_rate_per_km_year as earlier_rate
from planned
full join earlier_programme as earlier using (pipe_id)
left join mart.pipe_forecasts as forecasts using (pipe_id)
left join earlier_rates using (pipe_id)
where exists (from earlier_programme)
