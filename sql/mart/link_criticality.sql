-- One row per pipe, pump and valve of the hydraulic model: what its failure does to supply.
with shut_off as (
    select segments.link_id, segment_sweep.*
    from segments
    join segment_sweep on segments.segment_id = segment_sweep.segment_id
)

select
    link_sweep.link_id, -- The link's id in the model.
    link_sweep.kind, -- pipe, check_valve, pump, or a kind of valve.
    link_sweep.hci, -- The share of supply that is lost with it closed; null if that is unknown.
    link_sweep.unsupplied_lps, -- The same as a flow.
    link_sweep.isolated_nodes, -- The nodes that are cut off from all water.
    link_sweep.converged, -- Whether the network could be balanced with it closed.
    link_sweep.engine, -- Which engine solved that: fast or epanet.
    shut_off.segment_id, -- The valve segment that is shut off to repair it; null without valves.
    shut_off.valve_count as segment_valve_count, -- The valves that must be closed for that.
    shut_off.hci as segment_hci, -- The share of supply that is lost meanwhile.
    if(
        shut_off.segment_id is null, link_sweep.unsupplied_lps, shut_off.unsupplied_lps
    ) * 3.6 * outages.repair_hours
        as unsupplied_m3_per_failure, -- In a repair at the snapshot's demand; by segment if known.
    outages.failures_per_year, -- The forecast for its pipes.
    outages.is_rate_assumed, -- True if it has no pipes, and so a typical rate.
    outages.repair_hours, -- The mean time that a repair takes.
    unsupplied_m3_per_failure * outages.failures_per_year
        as unsupplied_m3_per_year -- Likelihood times consequence.
from link_sweep
join outages on link_sweep.link_id = outages.link_id
left join shut_off on link_sweep.link_id = shut_off.link_id
order by unsupplied_m3_per_year desc nulls first, link_sweep.link_id
