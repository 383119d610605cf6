-- The freezing index and the two rain deficits of each year, from daily weather.
-- Returns: year bigint, freezing_index double, rain_deficit_cumulative double,
-- rain_deficit_snapshot double
create macro weather_years(weather := 'weather') as table
from _result(_weather_years_udf({weather: _rows(weather)}))
