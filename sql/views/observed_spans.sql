-- One row per pipe and unbroken stretch of records during which it was in service.
-- Both days are inclusive, and a year is 365.25 days. Missing record years split a span.
with watched as (
    select
        pipe_id,
        installed_on,
        greatest(installed_on, records_from) as watched_from,
        least(removed_on, records_to) as watched_to,
        list_sort(missing_years) as missing_years
    from pipes
),

between_gaps as (
    select pipe_id, installed_on, watched_from as span_from, watched_to as span_to
    from watched
    where coalesce(len(missing_years), 0) = 0

    union all

    -- Each missing year is paired with the next. greatest and least ignore the null at each end.
    select
        pipe_id,
        installed_on,
        greatest(watched_from, make_date(unnest(list_prepend(null, missing_years)) + 1, 1, 1)),
        least(watched_to, make_date(unnest(list_append(missing_years, null)) - 1, 12, 31))
    from watched
    where len(missing_years) > 0
)

select
    pipe_id,
    installed_on,
    span_from,
    span_to,
    (span_from - installed_on) / 365.25 as age_from_years,
    (span_to - installed_on + 1) / 365.25 as age_to_years
from between_gaps
where span_from <= span_to
