-- One row per row of the pipes source, with the reason if it is set aside.
-- Of rows that share an id, the one kept is in service, else the latest laid, else the first.
with ranked as (
    select
        *,
        first_value(source_row) over (
            partition by pipe_id, is_selected
            order by removed_on desc nulls first, installed_on desc nulls last, source_row
        ) as kept_row
    from staged_pipes
)

select
    *,
    case
        when is_selected is not true then 'excluded_by_where'
        when pipe_id is null then 'missing_pipe_id'
        when
            installed_on is null
            and (
                lower(pipe_id) in ('total', 'totals', 'grand total', 'sum', 'summe', 'gesamt', 'totaal', 'totale')
                or regexp_matches(pipe_id, '^\(?\d+ rows?\b')
                or pipe_id = (select min(column_name::varchar) from pipes_texts where name = 'pipe_id')
            )
            then 'header_or_total_row'
        when source_row <> kept_row then 'duplicate_pipe_id'
    end as reason
from ranked
