"""Backtests, and scores for any table of predicted and observed failures."""

from functools import partial

from carew_sql.engine.declarations import (
    LAST_DAY,
    NOTES,
    REQUIRED,
    SEED,
    SHARE,
    TEXT,
    YEARS,
    Argument,
    Column,
    Function,
    Kind,
    bigint,
    day,
    double,
    only,
    table,
    varchar,
)
from carew_sql.failures.declarations.shared import (
    COMMON,
    COVARIATES,
    FAILURE_TYPE,
    PIPE_YEARLY,
    RECORDS,
    STRATA,
    UNMATCHED,
    WEATHER,
    WINDOW,
    YEARLY,
)

backtesting = partial(Function, "carew_sql.failures.backtesting")
scoring = partial(Function, "carew_sql.failures.scoring")

MODELS = Argument("model", TEXT.listed(), REQUIRED, "The kinds of model to fit, such as 'nhpp'.")
TRAIN_TO = Argument(
    "train_to",
    LAST_DAY,
    None,
    "The last day that the fit may see; else the records' end less years.",
)
TEST_YEARS = Argument(
    "years", YEARS, 5, "The length of the test period, from the day after train_to."
)
SETTING = (
    *RECORDS,
    COVARIATES,
    STRATA,
    *WINDOW,
    FAILURE_TYPE,
    WEATHER,
    YEARLY,
    PIPE_YEARLY,
    UNMATCHED,
    Argument(
        "options",
        Kind("value").by_name(),
        None,
        "The model's own arguments, such as {variant: 'W-E'}.",
    ),
    SEED,
)
BACKTEST = (MODELS, TRAIN_TO, TEST_YEARS, *SETTING)
PERIODS = {
    "model": varchar("The model, or the rule past_failures or age."),
    "train_from": day("The first day of the records that the fit saw."),
    "train_to": day("The last day of those."),
    "test_to": day("The last day of the test period."),
}
SCORES = {
    "pipe_count": bigint("The pipes that are scored."),
    "observed_failures": bigint("Their failures in the test period."),
    "predicted_failures": double("Those that were forecast."),
    **only(COMMON, "failures_p05 failures_p95"),
    "predicted_to_observed": double("The forecast over the failures seen."),
    **{
        f"top_{percent}_failure_share": double(
            f"The share of failures on the {percent} % of length ranked highest."
        )
        for percent in (1, 5, 10)
    },
    "capture_area": double("The area under the curve of that share; 0.5 is chance."),
    "area_gain": double("The area less that of ranking by past failures."),
    "area_gain_low": double("The low end of its 95 % bootstrap interval."),
    "area_gain_high": double("The high end of that interval."),
    "area_gain_p_value": double("Of the test that there is no gain."),
    "mark_index": double("CARE-W's index of the ranking: 1 is perfect, 0.5 is chance."),
    **NOTES,
}
LOSSES = {
    "area_loss": double("The capture area that is lost against the intact model."),
    "area_loss_low": double("The low end of its 95 % bootstrap interval."),
    "area_loss_high": double("The high end of that interval."),
    "area_loss_p_value": double("Of the test that there is no loss."),
    "mark_loss": double("The Mark index that is lost."),
} | only(SCORES, "capture_area mark_index top_5_failure_share predicted_to_observed")
RANKED_BY = only(PERIODS, "model")


def scored(columns: str = "", optional: str = "") -> Argument:
    meaning = (
        "Predicted and observed failures by pipe, as backtest_pipes gives them. Each model is "
        "scored apart."
    )
    return Argument(
        "scored",
        table(f"{columns} predicted observed", f"{optional} model"),
        "scored",
        meaning,
        if_null="refuse",
    )


def on_backtest(call: str, backtest: str = "backtest_pipes") -> str:
    return f"with scored as (from {backtest}('nhpp')) from {call}"


OF_MODEL = {"model": varchar("The model, if the table names one.")}
BY_CHANCE = double("Of the one-sided test against a ranking by chance.")

FUNCTIONS = (
    backtesting(
        "backtest",
        "Fits a model, or a list of them, up to train_to and scores it on the years that follow.",
        "from backtest(['nhpp', 'leyp'], years := 5)",
        BACKTEST,
        PERIODS | SCORES,
    ),
    backtesting(
        "_backtest_with_curves",
        "`backtest`, with the capture curve and the yearly totals as lists, for the mart.",
        "from _backtest_with_curves('nhpp')",
        BACKTEST,
        PERIODS
        | SCORES
        | {
            "capture_curve": Column(
                "double[]", "The share of failures at each per cent of length."
            ),
            "predicted_by_year": Column("double[]", "The failures forecast for each test year."),
            "observed_by_year": Column("bigint[]", "Those that were seen."),
        },
        "backtest",
    ),
    backtesting(
        "backtest_pipes",
        "The predicted and observed failures of each pipe in a backtest.",
        "from backtest_pipes('nhpp')",
        BACKTEST,
        RANKED_BY
        | only(COMMON, "pipe_id")
        | {"length_m": double("Its length.")}
        | only(COMMON, "failure_rate_per_km_year predicted failures_p05 failures_p95 observed"),
    ),
    backtesting(
        "backtest_years",
        "The predicted and observed failures of each pipe in each year of a backtest.",
        "from backtest_years('nhpp')",
        BACKTEST,
        RANKED_BY | only(COMMON, "pipe_id year predicted observed"),
    ),
    backtesting(
        "rolling_backtests",
        "Backtests for every combination of the lists train_to, record_years and years.",
        "from rolling_backtests('nhpp', years := [1, 5])",
        (
            MODELS,
            Argument(
                "train_to",
                LAST_DAY.listed(),
                None,
                "The last days that the fits may see; else those before the last three periods.",
            ),
            Argument(
                "record_years",
                YEARS.listed(),
                None,
                "How many years before that each fit may see; else all.",
            ),
            Argument("years", YEARS.listed(1), 5, "The lengths of the test periods."),
            *SETTING,
        ),
        PERIODS
        | {
            "record_years": double("The years that the fit saw; null for all."),
            "years": double("The length of the test period."),
        }
        | SCORES,
    ),
    backtesting(
        "covariate_worth",
        "What a model's ranking loses in a backtest without each of its covariates.",
        "from covariate_worth('nhpp')",
        BACKTEST,
        RANKED_BY
        | {"left_out": varchar("The covariate that the fit went without; null for none.")}
        | LOSSES,
    ),
    backtesting(
        "covariate_errors",
        "What a model's ranking loses in a backtest when a share of a covariate's values is wrong.",
        "from covariate_errors('nhpp', 'material')",
        (
            MODELS,
            Argument(
                "covariate",
                TEXT,
                REQUIRED,
                "The column to spoil. A wrong value is that of another pipe, drawn at random.",
            ),
            Argument(
                "shares",
                SHARE.listed(),
                [0, 0.1, 0.25, 0.5],
                "The shares of its values to make wrong.",
            ),
            *BACKTEST[1:],
        ),
        RANKED_BY
        | {
            "wrong_share": double("The share of values that is wrong."),
            "effect_kept": double("The covariate's coefficients as a share of its intact ones."),
        }
        | LOSSES,
    ),
    scoring(
        "capture_curve",
        "The share of failures on the top share of length, ranked by rate per km, and the area.",
        on_backtest("capture_curve(shares := [0.05, 0.1])"),
        (
            scored("length_m", "failure_rate_per_km_year"),
            Argument("shares", SHARE.listed(), None, "The shares of length; else each per cent."),
        ),
        {
            "top_share": double("A share of the length, from the highest rate."),
            "failure_share": double("The share of the failures on it."),
            "p_value": BY_CHANCE,
            "area": double("The area under the whole curve; 0.5 is chance."),
            "area_p_value": BY_CHANCE,
        }
        | OF_MODEL,
    ),
    scoring(
        "benefit_index",
        "The share of failures on the top share of pipes, ranked by predicted failures.",
        on_backtest("benefit_index()"),
        (
            scored(),
            Argument(
                "shares", SHARE.listed(), [0.01, 0.05, 0.1, 0.25, 0.5], "The shares of the pipes."
            ),
        ),
        {
            "top_share": double("A share of the pipes, from the highest forecast."),
            "failure_share": double("The share of the failures on them."),
            "p_value": BY_CHANCE,
        }
        | OF_MODEL,
    ),
    scoring(
        "mark_index",
        "The Mark index of a ranking of pipes: 1 is perfect, 0.5 is chance.",
        on_backtest("mark_index()"),
        (scored(),),
        only(SCORES, "mark_index")
        | {
            "p_value": BY_CHANCE,
            "null_std_dev": double("Its standard deviation for rankings by chance."),
        }
        | OF_MODEL,
    ),
    scoring(
        "ranking_test",
        "I-WARP's hypergeometric test that the pipes that failed most are among those "
        "ranked highest.",
        on_backtest("ranking_test(at_least := 2)"),
        (
            scored(),
            Argument(
                "at_least",
                Kind("integer", above=0).listed(),
                [1, 2, 3, 4, 5],
                "The numbers of failures by which a pipe counts as bad.",
            ),
        ),
        {
            "at_least": bigint("A number of failures."),
            "pipe_count": bigint("The pipes that had so many or more."),
            "found_count": bigint("Those of them that are among as many pipes ranked highest."),
            "p_value": BY_CHANCE,
        }
        | OF_MODEL,
    ),
    scoring(
        "calibration",
        "Predicted and observed failures in each risk quantile, the riskiest first.",
        on_backtest("calibration(quantiles := 5)"),
        (
            scored(),
            Argument(
                "quantiles",
                Kind("integer", above=0, most=1000),
                10,
                "Into how many equal groups to divide the pipes.",
            ),
        ),
        {
            "quantile": bigint("The group, from 1 for the riskiest."),
            "pipe_count": bigint("Its pipes."),
        }
        | only(COMMON, "predicted")
        | {
            "observed": double("The failures recorded."),
            "p_value": double(
                "Of the two-sided test that they are Poisson with the predicted mean."
            ),
        }
        | OF_MODEL,
    ),
    scoring(
        "interval_coverage",
        "How often observed counts fall inside their 90 % prediction intervals.",
        on_backtest("interval_coverage()"),
        (scored("failures_p05 failures_p95"),),
        {
            "pipe_group": varchar("All the pipes, or the riskiest 5 %."),
            "pipe_count": bigint("Its pipes."),
            "coverage": double("The share whose failures are inside their interval."),
            "below_share": double("The share below it."),
            "above_share": double("The share above it."),
        }
        | OF_MODEL,
    ),
    scoring(
        "r_squared",
        "I-WARP's pR² and tR²: how well the totals by pipe, and by year, are predicted.",
        on_backtest("r_squared()", "backtest_years"),
        (
            scored("pipe_id year").but(
                meaning=(
                    "Predicted and observed failures by pipe and year, as "
                    "backtest_years gives them."
                )
            ),
        ),
        {
            "pipe_r2": double("The share of the variance among pipes' totals that is explained."),
            "time_r2": double("The same among years' totals."),
        }
        | OF_MODEL,
    ),
    scoring(
        "compare_rankings",
        "The difference between two rankings of the same pipes, with 95 % bootstrap intervals.",
        on_backtest("compare_rankings('scored', 'nhpp')"),
        (
            scored().but(kind=table("model pipe_id length_m predicted observed"), default=REQUIRED),
            Argument("model", TEXT, REQUIRED, "The model to judge, as that table names it."),
            Argument("against", TEXT, "past_failures", "The model or rule to compare it with."),
            SEED,
        ),
        {
            "measure": varchar("The capture area, a top share or the Mark index."),
            "model_value": double("Its value for the model."),
            "against_value": double("Its value for the other."),
            "difference": double("The first less the second."),
        }
        | only(COMMON, "ci_low ci_high")
        | {"p_value": double("Of the test that there is no difference.")},
    ),
)
