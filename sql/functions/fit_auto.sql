-- Fits the default model: a blend weighted by backtests, with its total corrected for drift.
create macro fit_auto(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null,
    unmatched := null, weather := null, folds := 3, seed := 0
) as table
from _fit({
    model: 'auto', pipes: _rows(pipes), failures: _rows(failures), unmatched: _rows(unmatched),
    weather: _rows(weather), covariates: covariates, strata: strata, records_from: records_from,
    records_to: records_to, missing_years: missing_years, failure_type: failure_type,
    folds: folds, seed: seed
})
