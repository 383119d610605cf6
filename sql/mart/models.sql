-- One row per fitted model. Any one row can be passed to forecast() or coefficients().
select
    model, -- The kind of model.
    is_selected, -- Whether mart.pipe_forecasts comes from it.
    records_from, -- The first day of the records that it was fitted on.
    records_to, -- The last day of those.
    arguments, -- The arguments of the fit, as JSON.
    pipes_used, -- Pipes in service at some time in the records.
    pipes_skipped, -- The other pipes.
    failures_used, -- Failures that the fit counted.
    failures_skipped, -- Failures passed to the fit that it did not count.
    stratum_count, -- Groups of pipes that were fitted apart.
    parameter_count, -- Parameters estimated, over all strata.
    log_likelihood, -- At the estimates; null for a model not fitted by likelihood.
    aic, -- Akaike's criterion; lower is better.
    converged, -- Always true: a fit that does not converge is an error.
    iterations, -- The most that any stratum took.
    notes, -- What was pooled, filled in or left out.
    format_version, -- The format of parameters.
    parameters -- All that a forecast needs, as JSON.
from fits
