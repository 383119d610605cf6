-- One row per failure in the records that belongs to no pipe of the inventory.
-- Most happened on pipes since replaced, so they still say something about their place.
select
    judged.pipe_id,
    judged.failed_on,
    judged.failure_type,
    failures_others.* exclude (source_row),
    judged.source_row
from judged_failures as judged
join failures_others on judged.source_row = failures_others.source_row
where
    judged.reason in (
        'missing_pipe_id', 'no_pipe_nearby', 'on_excluded_pipe', 'address_not_matched', 'unknown_pipe',
        'before_laying', 'after_removal'
    )
    and (judged.source_row = judged.first_row or judged.pipe_id is null or judged.is_day_unknown)
order by judged.source_row
