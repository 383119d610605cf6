-- As _rows, but with the column geometry_wkt.
create or replace temporary macro _rows_with_lines(_name) as (
    select list(_row)
    from (
        select columns(lambda _column: lower(_column) not in ('geom', 'geometry'))
        from query_table(coalesce(_name, '_no_table'))
    ) as _row
)
