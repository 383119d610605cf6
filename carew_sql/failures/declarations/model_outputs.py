"""What can be read from a fitted model: its terms, its fit, and the tables of each kind."""

from functools import partial

from carew_sql.engine.declarations import (
    LAST_DAY,
    NOTES,
    SHARE,
    WHOLE_YEARS,
    Argument,
    Function,
    bigint,
    choice,
    double,
    only,
    table,
    varchar,
)
from carew_sql.failures.declarations.shared import (
    COMMON,
    MODEL,
    PIPE_YEARLY,
    PIPES,
    RECORDS_FROM,
    RECORDS_TO,
    SAVED_RECORDS,
    WEATHER,
    YEARLY,
    with_model,
)

diagnostic = partial(Function, "carew_sql.failures.diagnostics")
output = partial(Function, "carew_sql.failures.model_outputs")
in_sql = partial(Function, None)

FITTED = (MODEL, *SAVED_RECORDS, PIPE_YEARLY)
TERM = only(COMMON, "stratum") | {
    "term": varchar("A parameter, or a covariate with its level."),
    "estimate": double("Its estimate."),
}
COUNTS = only(COMMON, "observed predicted")

FUNCTIONS = (
    diagnostic(
        "coefficients",
        "The terms of a fitted model, with Wald tests and 95 % intervals.",
        with_model("nhpp", "coefficients('m')"),
        (MODEL,),
        TERM
        | {
            "std_error": double("Its standard error."),
            "p_value": double("Of the test that it has no effect."),
        }
        | only(COMMON, "ci_low ci_high")
        | {
            "rate_ratio": double(
                "The factor on the failure rate, for one unit or against the reference level."
            ),
            "rate_ratio_low": double("The low end of its 95 % interval."),
            "rate_ratio_high": double("The high end of its 95 % interval."),
        },
    ),
    diagnostic(
        "fitted_years",
        "Observed and fitted failures of each pipe in each recorded year.",
        with_model("nhpp", "fitted_years('m')"),
        FITTED,
        only(COMMON, "pipe_id year age_years exposure_years exposure_km_years") | COUNTS,
    ),
    in_sql(
        "fit_by_year",
        "Observed and fitted failures in each recorded year, and their running totals.",
        with_model("nhpp", "fit_by_year('m')"),
        FITTED,
        only(COMMON, "year")
        | COUNTS
        | {
            "cumulative_observed": bigint("The failures recorded up to that year."),
            "cumulative_predicted": double("Those that the model expects up to it."),
        },
    ),
    in_sql(
        "fit_by_age",
        "Observed and fitted failures at each age, and the Nelson-Aalen failures per pipe up "
        "to that age.",
        with_model("nhpp", "fit_by_age('m')"),
        FITTED,
        only(COMMON, "age_years")
        | {"pipe_years": double("The time that pipes were watched at that age.")}
        | COUNTS
        | {
            "cumulative_observed": double("The failures per pipe up to that age, as recorded."),
            "cumulative_predicted": double("The same by the model."),
        },
    ),
    in_sql(
        "fit_by_pipe",
        "Observed and fitted failures of each pipe, over the records.",
        with_model("nhpp", "fit_by_pipe('m')"),
        FITTED,
        only(COMMON, "pipe_id") | COUNTS,
    ),
    diagnostic(
        "cross_validation",
        "Refits a model on half of the records and compares it with both halves.",
        with_model("nhpp", "cross_validation('m', split := 'laying_year')"),
        (
            MODEL,
            Argument(
                "split",
                choice("laying_year", "observation_year"),
                "observation_year",
                "Refit on the pipes laid in odd years, or on the years up to train_to.",
            ),
            Argument(
                "train_to",
                LAST_DAY,
                None,
                "The last year of the refit; else the middle of the records.",
                only_with=("split", r"observation_year"),
            ),
            *SAVED_RECORDS,
            WEATHER,
            YEARLY,
            PIPE_YEARLY,
        ),
        {"data_set": varchar("'calibration' for the half that was refitted on, else 'validation'.")}
        | only(COMMON, "exposure_km_years")
        | COUNTS
        | {
            "rate_rms_error": double(
                "The root-mean-square error of the rate per km·year, over ages."
            )
        },
    ),
    diagnostic(
        "likelihood_ratio_test",
        "Tests whether a larger model fits better than a smaller one that is nested in it.",
        "with a as (from fit_nhpp(covariates := [])), b as (from fit_nhpp()) from "
        "likelihood_ratio_test('a', 'b')",
        (
            MODEL.but(name="smaller", meaning="A model row."),
            MODEL.but(
                name="larger", meaning="One with all of its terms and more, on the same records."
            ),
        ),
        {
            "chi2": double("Twice the gain in log-likelihood."),
            "degrees_of_freedom": bigint("The terms that are added."),
            "p_value": double("Of the test that they add nothing."),
        },
    ),
    output(
        "intensity",
        "The failure intensity of each pipe on one day, from an NHPP or a PHM model.",
        with_model("nhpp", "intensity('m', at_date := 2030)"),
        (
            MODEL,
            Argument("at_date", LAST_DAY, None, "The day; else the last of the records."),
            *SAVED_RECORDS,
        ),
        only(COMMON, "pipe_id")
        | {
            "age_years": double("Its age on that day."),
            "failures_per_year": double("Its intensity then."),
        }
        | only(COMMON, "failure_rate_per_km_year"),
    ),
    output(
        "poisson_categories",
        "The categories of a Poisson model, with their rates and rate ratios, the worst first.",
        with_model("poisson", "poisson_categories('m')"),
        (
            MODEL,
            *SAVED_RECORDS,
            RECORDS_FROM.but(
                meaning="The first day of other records to compare with; else the model's."
            ),
            RECORDS_TO.but(meaning="The last day of those; else the model's."),
        ),
        only(COMMON, "stratum")
        | {
            "category": varchar("Its level of each covariate."),
            "length_km": double("The length in it."),
        }
        | only(
            COMMON, "exposure_km_years observed predicted failure_rate_per_km_year ci_low ci_high"
        )
        | {
            "rate_ratio": double("Its fitted rate over the network's."),
            "observed_rate_ratio": double("Its recorded rate over the network's."),
        },
    ),
    output(
        "poisson_goodness_of_fit",
        "Pearson and likelihood-ratio tests of a Poisson model over its categories, and %TL(80).",
        with_model("poisson", "poisson_goodness_of_fit('m')"),
        (MODEL, *SAVED_RECORDS),
        only(COMMON, "stratum")
        | {
            "category_count": bigint("The categories."),
            "sparse_category_count": bigint(
                "Those that expect too few failures for the tests to be exact."
            ),
            "degrees_of_freedom": bigint("The categories less the coefficients."),
            "pearson_chi2": double("Pearson's χ²."),
            "pearson_p_value": double("Of the test by it that the model fits."),
            "deviance": double("The likelihood-ratio statistic."),
            "deviance_p_value": double("Of the test by it that the model fits."),
            "tl80_share": double(
                "The share of length, worst first, that holds 80 % of the failures."
            ),
        },
    ),
    output(
        "phm_survival",
        "The Kaplan-Meier curve of each stratum of a PHM model, beside its Weibull.",
        with_model("phm", "phm_survival('m')"),
        (MODEL, *SAVED_RECORDS),
        only(COMMON, "stratum")
        | {
            "duration_years": double("A time since the previous failure."),
            "at_risk": bigint("The waits that lasted until then."),
            "failure_count": bigint("Those that ended then in a failure."),
            "survival": double("The Kaplan-Meier chance of no failure by then."),
            "weibull_survival": double("The same by the fitted Weibull."),
            "log_minus_log_survival": double(
                "ln(-ln survival), which a Weibull makes linear in ln duration."
            ),
        },
    ),
    output(
        "mailhot_profile",
        "Profile-likelihood 95 % intervals for a Mailhot model, and the test that a shape is 1.",
        with_model("mailhot", "mailhot_profile('m')"),
        (MODEL, *SAVED_RECORDS),
        TERM
        | only(COMMON, "ci_low ci_high")
        | {"p_value": double("For a shape, of the test that it is 1.")},
    ),
    output(
        "markov_grades",
        "The probability of each condition grade by age, and the failure rate, from a "
        "Markov model.",
        with_model("markov", "markov_grades('m')"),
        (MODEL, Argument("max_age_years", WHOLE_YEARS, 100, "The last age to give.")),
        only(COMMON, "stratum")
        | {
            "age_years": bigint("An age."),
            "grade": bigint("A condition grade, from 1 for the best."),
            "probability": double("The chance that a pipe of that age is in it."),
        }
        | only(COMMON, "failure_rate_per_km_year"),
    ),
    output(
        "markov_scenarios",
        "Yearly failures with no renewal (H0), random renewal (H1) and oldest first (H2).",
        with_model("markov", "markov_scenarios('m', renewal_rate := 0.02)"),
        (
            MODEL,
            Argument("years", WHOLE_YEARS, 20, "How many years to look ahead."),
            Argument(
                "renewal_rate",
                SHARE.listed(1),
                0.01,
                "The share of length that is renewed each year. The last holds from then on.",
            ),
            Argument(
                "targets", table("pipe_id"), None, "The only pipes that H2 may renew; else all."
            ),
            PIPES,
        ),
        {"hypothesis": varchar("H0, H1 or H2.")}
        | only(COMMON, "year expected_failures failure_rate_per_km_year")
        | {
            "renewed_km": double("The length that is renewed in that year."),
            "mean_age_years": double("The network's mean age, by length."),
        }
        | NOTES,
    ),
)
