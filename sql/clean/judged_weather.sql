-- One row per row of the daily weather, with the reason if it is set aside.
select
    source_row,
    observed_on,
    if(temperature_c between -70 and 60, temperature_c, null) as temperature_c,
    if(precipitation_mm between 0 and 2000, precipitation_mm, null) as precipitation_mm,
    case
        when is_selected is not true then 'excluded_by_where'
        when observed_on is null then 'missing_date'
        when source_row > min(source_row) over (partition by observed_on) then 'repeated_date'
    end as reason
from staged_weather
