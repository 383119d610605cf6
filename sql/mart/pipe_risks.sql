-- One row per pipe in service: its likelihood of failure, joined to the consequence.
with joined as (
    select
        pipe_links.pipe_id,
        pipe_links.link_id,
        pipes.length_m,
        pipe_links.failures_per_year,
        links.hci,
        links.segment_id,
        links.segment_hci,
        links.unsupplied_m3_per_failure,
        pipe_links.failures_per_year * links.unsupplied_m3_per_failure as unsupplied_m3_per_year
    from pipe_links
    join pipes on pipe_links.pipe_id = pipes.pipe_id
    left join mart.link_criticality as links on pipe_links.link_id = links.link_id
)

select
    pipe_id, -- The utility's id of the pipe.
    link_id, -- The model's link that it is part of; null if there is none.
    if(
        unsupplied_m3_per_year is not null,
        row_number() over (order by unsupplied_m3_per_year / length_m desc nulls last, pipe_id),
        null
    ) as supply_risk_rank, -- 1 for the most unsupplied water per metre; null if that is unknown.
    length_m, -- The pipe's length.
    failures_per_year, -- Its forecast.
    hci, -- The share of supply that is lost with its link closed.
    segment_id, -- Its valve segment.
    segment_hci, -- The same with its valve segment shut off.
    unsupplied_m3_per_failure, -- The water that is not supplied during one repair.
    unsupplied_m3_per_year -- Likelihood times consequence.
from joined
order by supply_risk_rank, pipe_id
