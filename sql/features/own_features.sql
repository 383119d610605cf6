-- One row per feature row: how the pipe's own record compares with its baseline.
-- A ratio starts from 1 with the weight of a failure or so, which one failure cannot overturn.
select
    feature_rows.row_id,
    coalesce(history.failure_count, 0) as failure_count,
    round(history.years_since_failure, 6) as years_since_failure,
    coalesce(round(ln((failures + 1.5) / (expected + 1.5)), 6), 0) as log_ratio,
    coalesce(round(ln((recent_failures + 1) / (recent_expected + 1)), 6), 0) as recent_log_ratio
from feature_rows
left join pipe_histories as history
    on feature_rows.pipe_id = history.pipe_id and feature_rows.origin_on = history.origin_on
