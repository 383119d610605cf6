-- One row per pipe in service: the model's link that it is part of, and its failures a year.
with wanted as (
    select
        forecasts.pipe_id,
        coalesce(mapped_links.link_id, forecasts.pipe_id) as wanted_link_id,
        forecasts.failure_rate_per_km_year * pipes.length_m / 1000 as failures_per_year
    from forecasts
    join pipes on forecasts.pipe_id = pipes.pipe_id
    left join mapped_links on forecasts.pipe_id = mapped_links.pipe_id
    where forecasts.is_selected
)

select wanted.*, links.link_id
from wanted
left join links on wanted.wanted_link_id = links.link_id and links.length_m is not null
