-- One row per pipe in service that the hydraulic model lacks, and per pipe of the model that the
-- inventory lacks.
with found as (
    select pipe_id, wanted_link_id as link_id, 'pipe_not_in_model' as reason
    from pipe_links
    where pipe_links.link_id is null
    union all
    select null, link_id, 'link_has_no_pipe'
    from links
    anti join failure_rates using (link_id)
    where length_m is not null
)

select
    pipe_id, -- The pipe, which has a forecast but no consequence.
    link_id, -- The link that was looked for, or the one that takes the mean rate per km.
    reason -- pipe_not_in_model or link_has_no_pipe.
from found
order by reason, pipe_id, link_id
