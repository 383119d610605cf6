-- Fits I-WARP: yearly counts with covariates of the pipe, of the year, and of both.
create macro fit_iwarp(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null,
    weather := null, yearly := null, pipe_yearly := null, ageing := 'power',
    previous_failures := true, zero_inflation := false, cluster_radius_m := null
) as table
from _fit({
    model: 'iwarp', pipes: _rows(pipes), failures: _rows(failures), weather: _rows(weather),
    yearly: _rows(yearly), pipe_yearly: _rows(pipe_yearly), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type, ageing: ageing,
    previous_failures: previous_failures, zero_inflation: zero_inflation,
    cluster_radius_m: cluster_radius_m
})
