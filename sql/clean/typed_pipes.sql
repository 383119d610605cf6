-- One row per pipe, with its values as they were read. A length that is lacking is measured.
select * exclude (is_selected, kept_row, reason) replace (
    coalesce(measured_length_m, length_m) as length_m
)
from judged_pipes
where reason is null
