-- One row per pipe, past or present. Every table with a pipe_id joins to this one.
select
    pipe_id, -- The utility's id of the pipe.
    material, -- Its material, in upper case.
    diameter_mm, -- Its diameter.
    length_m, -- Its length.
    if((select count(installed_on) from checked_pipes) > 0, installed_on, null)
        as installed_on, -- When it was laid; see data_issues for a date filled in. Null if no pipe has one.
    removed_on, -- Its last day in service; null if it has none.
    pipe_id in (select pipe_id from forecasts) as is_forecast, -- Whether it is in service in the forecast.
    x, -- The easting of a point on it, in the CRS of the table overview.
    y, -- The northing of that point.
    geometry_wkt, -- Its line, as well-known text.
    * exclude (
        pipe_id, material, diameter_mm, length_m, installed_on, removed_on, x, y, geometry_wkt,
        records_from, records_to, missing_years, log_length, source_row
    )
from (
    from main.pipes
    union all by name
    select null::double as x, null::double as y, null::varchar as geometry_wkt where false
)
order by pipe_id
