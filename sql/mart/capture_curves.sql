-- One row per model or rule and per cent of length: the capture curve of its backtest.
select
    model, -- The model, or the rule past_failures or age.
    (generate_subscripts(capture_curve, 1) - 1) / 100 as top_share, -- The share of length that it ranked highest.
    unnest(capture_curve) as failure_share -- The share of the test's failures that fell there.
from scores
order by model, top_share
