-- One row per model or rule: how it did on the last years of the records, trained on the rest.
select
    model, -- The model, or the rule past_failures or age.
    is_selected, -- Whether mart.pipe_forecasts comes from this model.
    train_from, -- The first day of the records that it was trained on.
    train_to, -- The last day of those; the test starts the day after.
    test_to, -- The last day of the test.
    pipe_count, -- Pipes in service when the test began.
    observed_failures, -- Their failures in the test.
    predicted_failures, -- The failures forecast for them.
    failures_p05, -- The low end of a 90 % prediction interval for that total.
    failures_p95, -- The high end of that interval.
    predicted_to_observed, -- Predicted over observed; 1 is right.
    top_1_failure_share, -- The share of failures on the 1 % of length that was ranked highest.
    top_5_failure_share, -- The same for 5 % of length.
    top_10_failure_share, -- The same for 10 % of length.
    capture_area, -- The area under the capture curve by length; 0.5 is chance.
    area_gain, -- That area less the past-failures rule's.
    area_gain_low, -- The low end of the gain's 95 % bootstrap interval.
    area_gain_high, -- The high end of the gain's 95 % bootstrap interval.
    area_gain_p_value, -- Two-sided, against no gain.
    mark_index, -- CARE-W's Mark index, which ranks by pipe and so flatters long ones.
    notes -- What the fit pooled or left out, and any covariate that may flatter these scores.
from scores
order by capture_area desc, model
