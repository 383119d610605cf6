-- Fits LEYP, an ageing process in which each failure raises the pipe's rate.
create macro fit_leyp(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null
) as table
from _fit({
    model: 'leyp', pipes: _rows(pipes), failures: _rows(failures), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type
})
