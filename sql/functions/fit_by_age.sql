-- Observed and fitted failures at each age, and the Nelson-Aalen failures per pipe up to that age.
select
    age_years,
    sum(exposure_years) as pipe_years,
    sum(observed)::bigint as observed,
    sum(predicted) as predicted,
    sum(sum(_years.observed) / sum(exposure_years)) over (order by age_years asc) as cumulative_observed,
    sum(sum(_years.predicted) / sum(exposure_years)) over (order by age_years asc) as cumulative_predicted
from fitted_years(model, pipes, failures, pipe_yearly) as _years
group by age_years
order by age_years asc
