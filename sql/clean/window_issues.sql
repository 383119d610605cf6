-- One row per end of the record window that was inferred, and per doubt about the window.
with inferred as (
    select
        unnest(['records_from', 'records_to']) as name,
        unnest([records_from, records_to])::varchar as value,
        unnest([is_records_from_inferred, is_records_to_inferred]) as is_inferred
    from record_window
),

yearly as (
    select years.year, count(failures.failed_on) as failure_count
    from (
        select unnest(range(year(records_from), year(records_to) + 1)) as year, missing_years
        from record_window
    ) as years
    left join failures on years.year = year(failures.failed_on)
    where not list_contains(years.missing_years, years.year)
    group by all
),

quiet_years as (
    select year, failure_count, usual_count, year - row_number() over (order by year) as run
    from yearly
    cross join (select avg(failure_count) as usual_count from yearly where failure_count > 0)
    where failure_count <= usual_count / 10
),

quiet_runs as (
    select
        min(year) || if(count(*) > 1, ' to ' || max(year), '') as years,
        sum(failure_count) as failure_count,
        sum(usual_count) as usual_count
    from quiet_years
    group by run
    having sum(usual_count) >= 10
),

-- Half a year outlasts any quiet season. A gap that holds a whole year is among the quiet years.
quiet_spells as (
    select
        lag(failed_on) over (order by failed_on) + 1 as quiet_from,
        failed_on - 1 as quiet_to,
        (quiet_to - quiet_from) * (select avg(failure_count) from yearly) / 365.25 as usual_count
    from failures
    where not (select bool_or(is_year_only) from dated_failures)
    qualify
        quiet_to - quiet_from > 183
        and usual_count >= 30
        and year(quiet_to + 1) - year(quiet_from - 1) < 2
)

select
    value,
    name || '_not_given' as reason,
    'inferred' as action,
    name || ' is inferred from the log as ' || value
    || if(is_year_only, ', taking that year as whole', '')
    || '. If that is wrong, set it under [failures].' as detail
from inferred
cross join (select bool_and(is_year_only) as is_year_only from dated_failures)
where is_inferred
union all by name
select
    'failures_after_records' as reason,
    'kept' as action,
    'Failures after records_to are not used: ' || count(*) || ', up to ' || max(failed_on)
    || '. If the log is complete to a later day, '
    || if(bool_or(is_records_to_inferred), 'set', 'move or remove') || ' records_to under [failures].'
        as detail
from dated_failures
cross join record_window
where failed_on > records_to and failed_on <= current_date
    and not (is_year_only and year(failed_on) = year(records_to))
having count(*) > 0
union all by name
select
    years as value,
    'quiet_year' as reason,
    'kept' as action,
    years || ' had ' || failure_count || ' usable failures, where ' || round(usual_count)::bigint
    || ' would be usual. If records were not kept then, narrow the window or set missing_years.'
        as detail
from quiet_runs
union all by name
select
    quiet_from::varchar as value,
    'quiet_spell' as reason,
    'kept' as action,
    'There is no usable failure from ' || quiet_from || ' to ' || quiet_to || ', where '
    || round(usual_count)::bigint
    || ' would be usual. If records were not kept then, narrow the window or set missing_years.'
        as detail
from quiet_spells
union all by name
select
    arg_max(failed_on, (failure_count, failed_on))::varchar as value,
    'crowded_day' as reason,
    'kept' as action,
    max(failure_count) || ' failures are dated ' || value
    || if(count(*) > 1, ', one of ' || count(*) || ' such days', '')
    || '. If that is the date of an import or a placeholder, leave them out with where.' as detail
from failure_days
where is_crowded
having count(*) > 0
