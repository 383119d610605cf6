-- One row per day of weather: its mean temperature and its precipitation.
select observed_on, temperature_c, precipitation_mm, source_row
from judged_weather
where reason is null
order by observed_on
