-- Fits a condition-grade ageing curve to the Lexis table by least squares.
create macro fit_markov(
    pipes := 'pipes', failures := 'failures', covariates := null, strata := null,
    records_from := null, records_to := null, missing_years := null, failure_type := null,
    variant := 'WE', grades := 4, weight_power := 1, rate_ratios := 'poisson',
    past_renewal_rate := 0, past_renewal_age_years := 20
) as table
from _fit({
    model: 'markov', pipes: _rows(pipes), failures: _rows(failures), covariates: covariates,
    strata: strata, records_from: records_from, records_to: records_to,
    missing_years: missing_years, failure_type: failure_type, variant: variant, grades: grades,
    weight_power: weight_power, rate_ratios: rate_ratios, past_renewal_rate: past_renewal_rate,
    past_renewal_age_years: past_renewal_age_years
})
