-- One row: the period of the failure records, both days inclusive, and how it is known.
-- It is the window given, within the pipes' own if every pipe has one, and otherwise inferred.
with own as (
    select
        if(count(records_from) = count(*), min(records_from), null) as records_from,
        if(count(records_to) = count(*), max(records_to), null) as records_to
    from typed_pipes
),

stated as (
    select
        greatest(given_window.records_from, own.records_from) as records_from,
        least(given_window.records_to, own.records_to) as records_to,
        given_window.missing_years
    from given_window
    cross join own
)

select
    coalesce(stated.records_from, inferred_window.records_from) as records_from,
    coalesce(stated.records_to, inferred_window.records_to) as records_to,
    stated.missing_years,
    stated.records_from is null as is_records_from_inferred,
    stated.records_to is null as is_records_to_inferred
from stated
cross join inferred_window
