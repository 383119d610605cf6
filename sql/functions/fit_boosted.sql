-- Fits Poisson boosting on each pipe's description, its own failures and its neighbours'.
create macro fit_boosted(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null,
    unmatched := null, weather := null, trees := 120, seed := 0
) as table
from _fit({
    model: 'boosted', pipes: _rows(pipes), failures: _rows(failures),
    unmatched: _rows(unmatched), weather: _rows(weather), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type, trees: trees, seed: seed
})
