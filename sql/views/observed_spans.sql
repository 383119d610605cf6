-- One row per pipe and unbroken stretch of records during which it was in service.
-- Both days are inclusive, and a year is 365.25 days. Missing record years split a span.
with watched as not materialized (
    select
        pipe_id,
        installed_on,
        greatest(installed_on, records_from) as watched_from,
        least(removed_on, records_to) as watched_to,
        missing_years
    from pipes
),

-- Each missing year is paired with the next. greatest and least ignore the null at each end.
between_gaps as (
    select
        pipe_id,
        installed_on,
        greatest(
            watched_from,
            make_date(unnest(list_prepend(null, list_sort(missing_years, 'asc'))) + 1, 1, 1)
        ) as span_from,
        least(
            watched_to,
            make_date(unnest(list_append(list_sort(missing_years, 'asc'), null)) - 1, 12, 31)
        ) as span_to
    from watched
    where len(missing_years) > 0
),

spans as (
    select pipe_id, installed_on, watched_from as span_from, watched_to as span_to, watched_from
    from watched
    where coalesce(len(missing_years), 0) = 0 and watched_from <= watched_to

    union all

    select *, min(span_from) over (partition by pipe_id)
    from between_gaps
    where span_from <= span_to
)

select
    pipe_id,
    installed_on,
    span_from,
    span_to,
    (span_from - installed_on) / 365.25 as age_from_years,
    (span_to - installed_on + 1) / 365.25 as age_to_years,
    (watched_from - installed_on) / 365.25 as age_at_start_years
from spans
