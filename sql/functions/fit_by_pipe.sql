-- Observed and fitted failures of each pipe, over the records.
select pipe_id, sum(observed)::bigint as observed, sum(predicted) as predicted
from fitted_years(model, pipes, failures, pipe_yearly)
group by pipe_id
