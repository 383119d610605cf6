-- Observed and fitted failures of each pipe, over the records.
create macro fit_by_pipe(model, pipes := 'pipes', failures := 'failures', pipe_yearly := null) as table
select pipe_id, sum(observed)::bigint as observed, sum(predicted) as predicted
from fitted_years(model, pipes, failures, pipe_yearly)
group by pipe_id
