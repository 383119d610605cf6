-- One row per failure that was not placed otherwise, and whose address fits a block: its pipe.
-- Of the pipes that fit and were in service that day, it is the longest among those most like the
-- material and diameter that the log gives. Where under a quarter of their length was in service,
-- the main has since been replaced: the failure goes to its successor, and so is set aside, rather
-- than to a stub that remains.
with candidates as (
    select
        log.source_row,
        blocks.is_respelt,
        blocks.fit,
        pipes.pipe_id,
        pipes.length_m,
        pipes.installed_on <= periods.latest_on
        and coalesce(pipes.removed_on >= periods.earliest_on, true) as is_in_service,
        coalesce(pipes.material = log.material, false)::int
        + coalesce(abs(pipes.diameter_mm - log.diameter_mm) < 0.05 * pipes.diameter_mm, false)::int
            as likeness
    from logged_addresses as log
    anti join snapped_failures using (source_row)
    anti join failures_on_excluded_pipes using (source_row)
    join failure_periods as periods using (source_row)
    join address_blocks as blocks using (address)
    join block_pipes using (block)
    join pipes on block_pipes.pipe_row = pipes.source_row
),

weighed as (
    select
        *,
        count(*) over fitting as pipe_count,
        min(likeness) over fitting < likeness as is_likeliest,
        coalesce(sum(length_m) filter (is_in_service) over fitting, 0) < sum(length_m) over fitting / 4
            as is_replaced
    from candidates
    window fitting as (partition by source_row)
)

select source_row, pipe_id, pipe_count, fit, is_respelt, is_likeliest
from weighed
qualify row_number() over (
    partition by source_row
    order by is_in_service <> is_replaced desc, likeness desc, length_m desc, pipe_id
) = 1
