-- One row per link of the model that has pipes: the failures forecast for them.
select
    link_id, -- The link's id in the model.
    list_sum(list(failures_per_year order by pipe_id)) as failures_per_year, -- Over its pipes.
    count(*) as pipe_count -- The pipes that it stands for.
from pipe_links
where link_id is not null
group by link_id
order by link_id
