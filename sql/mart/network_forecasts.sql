-- One row per year of the forecast: the whole network's failures, from the selected model.
select
    year, -- The calendar year in which most of this year of the forecast lies.
    period_from, -- Its first day.
    period_to, -- Its last day.
    pipe_count, -- Pipes in service in it.
    length_km, -- Their length.
    expected_failures, -- Failures expected in it, if no pipe is renewed.
    failures_p05, -- The low end of a 90 % interval that allows for mild and hard years.
    failures_p95 -- The high end of that interval.
from network_totals
order by year
