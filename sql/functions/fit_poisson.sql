-- Fits a Poisson regression of failures per km·year on categories of pipe.
create macro fit_poisson(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null,
    merge_levels := false, pipe_rate := 'category'
) as table
from _fit({
    model: 'poisson', pipes: _rows(pipes), failures: _rows(failures), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type, merge_levels: merge_levels,
    pipe_rate: pipe_rate
})
