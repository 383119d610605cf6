-- One row per row of the weather or the yearly series that was set aside, and per value ignored.
with judged as (
    select 'weather' as source, * from judged_weather
    union all by name
    select 'yearly' as source, * from judged_yearly
),

texts as (
    select 'weather' as source, * from weather_texts
    union all
    select 'yearly' as source, * from yearly_texts
)

select source, source_row, reason, 'set_aside' as action
from judged
where reason is not null

union all by name

select
    texts.source,
    texts.source_row,
    texts.column_name,
    texts.value,
    if(texts.is_read, 'impossible_', 'unreadable_') || texts.name as reason,
    'ignored' as action
from texts
join judged on texts.source = judged.source and texts.source_row = judged.source_row
where
    judged.reason is null
    and texts.value is not null
    and (
        not texts.is_read
        or (texts.source = 'weather' and texts.name = 'temperature_c' and temperature_c is null)
        or (texts.source = 'weather' and texts.name = 'precipitation_mm' and precipitation_mm is null)
    )
