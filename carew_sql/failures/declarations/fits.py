"""Fitting: one declaration for each model in carew_udfs.models."""

from carew_sql.engine.declarations import (
    BOOLEAN,
    SEED,
    TEXT,
    Argument,
    Function,
    Kind,
    bigint,
    boolean,
    choice,
    day,
    double,
    varchar,
)
from carew_sql.failures.declarations.shared import (
    COVARIATES,
    FAILURE_TYPE,
    PIPE_YEARLY,
    RADIUS,
    RECORDS,
    STRATA,
    UNMATCHED,
    WEATHER,
    WINDOW,
    YEARLY,
)

MODEL_ROW = {
    "model": varchar("The kind of model."),
    "records_from": day("The first day of the records that it was fitted on."),
    "records_to": day("The last day of those. A forecast starts on the next."),
    "arguments": varchar("The covariates, strata and options that were used, as JSON."),
    "pipes_used": bigint("The pipes that were in service during the records."),
    "pipes_skipped": bigint("The other pipes."),
    "failures_used": bigint("The failures that were fitted."),
    "failures_skipped": bigint("The other failures; the notes say why."),
    "stratum_count": bigint("The strata that were fitted apart."),
    "parameter_count": bigint("The terms that were estimated."),
    "log_likelihood": double("At the estimates; null for a model that has none."),
    "aic": double("Akaike's information criterion; lower is better."),
    "converged": boolean("Always true, as a fit that does not converge is an error."),
    "iterations": bigint("The most that any stratum took."),
    "notes": varchar("What was inferred, filled in, pooled or left out."),
    "format_version": bigint("The format of the parameters."),
    "parameters": varchar("All that a forecast needs, as JSON."),
}
USUAL = (*RECORDS, COVARIATES, STRATA, *WINDOW, FAILURE_TYPE)


def fit(name: str, help: str, *own: Argument, usual: tuple[Argument, ...] = USUAL) -> Function:
    """Of `own`, the tables are the model's further inputs and the rest are its `Options`."""
    call = f"fit_{name}"
    return Function(
        "carew_sql.failures.fitting", call, help, f"from {call}()", (*usual, *own), MODEL_ROW, "fit"
    )


TREE_SEED = SEED.but(kind=Kind("integer", least=0, below=2**31))
FITS = (
    fit(
        "auto",
        "Fits the default model: a blend weighted by backtests, with its total "
        "corrected for drift.",
        UNMATCHED,
        WEATHER,
        Argument(
            "folds",
            Kind("integer", least=0, most=20),
            3,
            "The backtests inside the records that weight the blend.",
        ),
        TREE_SEED,
    ),
    fit(
        "boosted",
        "Fits Poisson boosting on each pipe's description, its own failures and its neighbours'.",
        UNMATCHED,
        WEATHER,
        Argument(
            "trees",
            Kind("integer", least=0, most=5000),
            120,
            "The trees that correct the regression.",
        ),
        TREE_SEED,
    ),
    fit(
        "poisson",
        "Fits a Poisson regression of failures per km·year on categories of pipe.",
        Argument(
            "merge_levels", BOOLEAN, False, "Merge a covariate's levels until all differ at 5 %."
        ),
        Argument(
            "pipe_rate",
            choice("category", "max"),
            "category",
            "A pipe's rate is its category's, or the larger of that and its own.",
        ),
    ),
    fit(
        "phm",
        "Fits Weibull times between failures, by material and by first or later failure.",
        Argument("log_rank", BOOLEAN, True, "Let the number of earlier failures affect the wait."),
        Argument("log_age", BOOLEAN, True, "Let the age at the previous failure affect the wait."),
        usual=tuple(own.but(default="material") if own is STRATA else own for own in USUAL),
    ),
    fit("nhpp", "Fits a non-homogeneous Poisson process whose intensity is a power of age."),
    fit("leyp", "Fits LEYP, an ageing process in which each failure raises the pipe's rate."),
    fit(
        "markov",
        "Fits a condition-grade ageing curve to the Lexis table by least squares.",
        Argument(
            "variant", TEXT, "WE", "The grades' lifetimes: 'WE', 'W2E', 'nE', or such as '4E'."
        ),
        Argument(
            "grades",
            Kind("integer"),
            4,
            "The number of grades of the variant 'nE', from 2 to 10.",
            only_with=("variant", r"(MCG_)?nE"),
        ),
        Argument(
            "weight_power",
            Kind("number", least=0, most=4),
            1,
            "The power of a cell's exposure in its least-squares weight.",
        ),
        Argument(
            "rate_ratios",
            choice("poisson", "fitted"),
            "poisson",
            "Take the categories' rate ratios from a Poisson regression, or fit them "
            "with the curve.",
        ),
        Argument(
            "past_renewal_rate",
            Kind("number", least=0, below=1),
            0,
            "The share of old pipes that was renewed each year, for which the curve is corrected.",
        ),
        Argument(
            "past_renewal_age_years",
            Kind("number", least=0),
            20,
            "The age from which pipes were so renewed.",
            only_with=("past_renewal_rate", r"(?!0\.0$).*"),
        ),
    ),
    fit(
        "mailhot",
        "Fits Mailhot's exact likelihood, for records that start long after the pipes were laid.",
        Argument(
            "variant",
            choice("W-E", "W-E-E", "W-W-E", "W-W-E-E"),
            "W-E-E",
            "Weibull or exponential, for the time to the first break, the second and so on.",
        ),
        Argument(
            "laying_periods",
            Kind("integer").listed(),
            None,
            "The years at which to divide the pipes into periods that are fitted apart.",
        ),
        usual=tuple(own for own in USUAL if own is not COVARIATES),
    ),
    fit(
        "iwarp",
        "Fits I-WARP: yearly counts with covariates of the pipe, of the year, and of both.",
        WEATHER,
        YEARLY,
        PIPE_YEARLY,
        Argument("ageing", choice("power", "exponential"), "power", "How the rate grows with age."),
        Argument("previous_failures", BOOLEAN, True, "Let a pipe's known failures raise its rate."),
        Argument(
            "zero_inflation",
            BOOLEAN,
            False,
            "Allow for more years without a failure than Poisson's.",
        ),
        Argument(
            "cluster_radius_m",
            RADIUS,
            None,
            "Let recent failures within this distance raise the rate.",
        ),
    ),
)
MODEL_FITS = {function.name.removeprefix("fit_"): function for function in FITS}

FUNCTIONS = (
    *FITS,
    Function(
        "carew_sql.failures.fitting",
        "leaked_covariates",
        "Screens covariates for one that was written after the failures.",
        "from leaked_covariates()",
        (
            *RECORDS,
            COVARIATES.but(meaning="The columns of the pipes to screen; else all."),
            *WINDOW,
        ),
        {
            "covariate": varchar("The column."),
            "deviance_explained": double(
                "The share of the deviance that it explains beyond age, size and material."
            ),
            "excess_z": double(
                "By how many standard errors more of the pipes that it marks have failed than "
                "any rate allows."
            ),
            "looks_leaked": boolean("Whether it seems to record the failures themselves."),
            "warning": varchar("The doubt about it, in words."),
        },
    ),
)
