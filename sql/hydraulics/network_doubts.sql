-- One row per kind of doubt about the hydraulic results: how many pipes, links or nodes it concerns.
with huge_segments as (
    select segment_id from segment_sweep where link_count > (select 50 + count(*) / 5 from links)
),

doubted (position, doubt, id) as (
    select 1, 'pipe_not_in_model', pipe_id from pipe_links where link_id is null
    union all
    select 2, 'link_not_in_inventory', link_id
    from links anti join failure_rates using (link_id)
    where length_m is not null
    union all
    select 3, 'junction_cut_off', node_id from nodes where is_cut_off
    union all
    select 4, 'idle_pump', link_id from idle_pumps
    union all
    select 5, 'unbalanced_closure', link_id from link_sweep where not converged
    union all
    select 6, 'huge_segment', link_id
    from segments semi join huge_segments using (segment_id)
    where link_id is not null
)

select doubt, count(*) as id_count, min(id) as first_id
from doubted
group by position, doubt
order by position
