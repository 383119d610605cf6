-- Fits Mailhot's exact likelihood, for records that start long after the pipes were laid.
create macro fit_mailhot(
    pipes := 'pipes', failures := 'failures', strata := null, records_from := null,
    records_to := null, missing_years := null, failure_type := null, variant := 'W-E-E',
    laying_periods := null
) as table
from _fit({
    model: 'mailhot', pipes: _rows(pipes), failures: _rows(failures), strata: strata,
    records_from: records_from, records_to: records_to, missing_years: missing_years,
    failure_type: failure_type, variant: variant, laying_periods: laying_periods
})
