-- Fits a non-homogeneous Poisson process whose intensity is a power of age.
create macro fit_nhpp(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null
) as table
from _fit({
    model: 'nhpp', pipes: _rows(pipes), failures: _rows(failures), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type
})
