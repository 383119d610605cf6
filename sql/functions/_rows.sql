-- A table, view or CTE as one list of structs. Geometry is bulky, and few functions read it.
create or replace temporary macro _rows(_name) as (
    select list(_row)
    from (
        select columns(lambda _column: lower(_column) not in ('geom', 'geometry', 'geometry_wkt'))
        from query_table(coalesce(_name, '_no_table'))
    ) as _row
)
