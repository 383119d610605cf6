-- One row per pipe in service, by rank: the water that one failure leaves unsupplied.
select risks.unsupplied_m3_per_failure as m3
from mart.pipe_forecasts as forecasts
left join mart.pipe_risks as risks on forecasts.pipe_id = risks.pipe_id
order by forecasts.risk_rank asc
