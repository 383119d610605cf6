-- One row for each of the last eight years: the score of its first forecast.
from mart.forecast_scores
where year(period_from) > (select max(year(period_from)) - 8 from mart.forecast_scores)
qualify row_number() over (partition by year(period_from) order by period_from asc) = 1
order by period_from asc
