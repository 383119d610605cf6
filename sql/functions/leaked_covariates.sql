-- Screens covariates for one that was written after the failures.
-- Returns: covariate varchar, deviance_explained double, excess_z double, looks_leaked boolean,
-- warning varchar
create macro leaked_covariates(
    pipes := 'pipes', failures := 'failures', covariates := null, records_from := null,
    records_to := null, missing_years := null
) as table
from _result(_leaked_covariates_udf({
    pipes: _rows(pipes), failures: _rows(failures), covariates: covariates,
    records_from: records_from, records_to: records_to, missing_years: missing_years
}))
