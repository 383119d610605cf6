-- One row per pipe, with its values as they were read.
select * exclude (is_selected, kept_row, reason)
from judged_pipes
where reason is null
