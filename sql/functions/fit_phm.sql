-- Fits Weibull times between failures, by material and by first or later failure.
create macro fit_phm(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := 'material',
    records_from := null, records_to := null, missing_years := null, failure_type := null,
    log_rank := true, log_age := true
) as table
from _fit({
    model: 'phm', pipes: _rows(pipes), failures: _rows(failures), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type, log_rank: log_rank,
    log_age: log_age
})
