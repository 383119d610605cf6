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
),

spelt as (
    select loaded_id, min(link_id) as link_id
    from links
    join link_ids using (link_id)
    where length_m is not null
    group by all
)

select wanted.*, spelt.link_id
from wanted
left join spelt on wanted.wanted_link_id = spelt.loaded_id
