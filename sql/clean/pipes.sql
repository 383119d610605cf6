-- One row per pipe, past or present, with its record window and its covariates.
select
    filled_pipes.*,
    ln(filled_pipes.length_m) as log_length,
    pipes_others.* exclude (source_row),
    typed_pipes.source_row
from filled_pipes
join typed_pipes on filled_pipes.pipe_id = typed_pipes.pipe_id
join pipes_others on typed_pipes.source_row = pipes_others.source_row
order by typed_pipes.source_row
