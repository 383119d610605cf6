-- Observed and fitted failures in each recorded year, and their running totals.
select
    year,
    sum(observed)::bigint as observed,
    sum(predicted) as predicted,
    sum(sum(_years.observed)) over (order by year asc)::bigint as cumulative_observed,
    sum(sum(_years.predicted)) over (order by year asc) as cumulative_predicted
from fitted_years(model, pipes, failures, pipe_yearly) as _years
group by year
order by year asc
