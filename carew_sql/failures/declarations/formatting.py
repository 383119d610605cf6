"""The formatting views as functions, for any tables and any record window."""

from functools import partial

from carew_sql.engine.declarations import (
    Argument,
    Function,
    bigint,
    boolean,
    day,
    double,
    only,
)
from carew_sql.failures.declarations.shared import COMMON, RADIUS, RECORDS, WEATHER, WINDOW

declare = partial(Function, "carew_sql.failures.formatting")
view = partial(declare, handler="formatted_view")

FUNCTIONS = (
    view(
        "inter_arrivals",
        "The times between failures, censored or not, for any record window.",
        "from inter_arrivals(records_from := 2010)",
        (*RECORDS, *WINDOW),
        only(COMMON, "pipe_id")
        | {
            "failure_rank": bigint(
                "The number, among the pipe's recorded failures, of the one awaited."
            ),
            "started_on": day("When this stretch of waiting began."),
            "ended_on": day("The day of the failure, or the last on which the pipe was watched."),
            "duration_years": double("The length of the stretch."),
            "is_censored": boolean("Whether it ended without a failure."),
            "age_at_previous_years": double(
                "The pipe's age at its last failure, or when it was first watched."
            ),
            "entry_years": double(
                "How long the wait had already lasted, after years with no records."
            ),
        },
    ),
    view(
        "pipe_years",
        "Exposure and failures by pipe and calendar year, for any record window.",
        "from pipe_years(records_from := 2020)",
        (*RECORDS, *WINDOW),
        only(COMMON, "pipe_id year material diameter_mm laying_year age_years")
        | {"age_from_years": double("Its exact age when it was first watched in that year.")}
        | only(COMMON, "exposure_years exposure_km_years failure_count"),
    ),
    view(
        "exposure",
        "Exposure and failures by material, diameter and age band, for any record window.",
        "from exposure(records_from := 2010)",
        (*RECORDS, *WINDOW),
        only(COMMON, "material diameter_mm")
        | {
            "age_band_from_years": bigint("The first age of a band of ten years."),
            "pipe_count": bigint("The pipes that were watched in that band."),
        }
        | only(COMMON, "exposure_km_years failure_count failure_rate_per_km_year"),
    ),
    view(
        "lexis",
        "Exposure and failures by laying year and observation year, for any record window.",
        "from lexis(records_from := 2010)",
        (*RECORDS, *WINDOW),
        only(
            COMMON,
            "laying_year year age_years exposure_km_years failure_count failure_rate_per_km_year",
        ),
    ),
    view(
        "break_clusters",
        "For each pipe and year, the failures on other pipes nearby in the five years before.",
        "from break_clusters(radius_m := 100)",
        (Argument("radius_m", RADIUS, 200, "How near another pipe must be."), *RECORDS, *WINDOW),
        only(COMMON, "pipe_id year")
        | {"cluster_failures": bigint("Those failures; a pipe and year with none has no row.")},
    ),
    view(
        "cathodic_protection",
        "Retrofit and hot-spot protection by pipe and year, from protected_on and anodes_from.",
        "with p as (select *, 2015 as protected_on from pipes) from cathodic_protection('p')",
        (*RECORDS, *WINDOW),
        only(COMMON, "pipe_id year")
        | {
            "retrofit_protection": double(
                "Rises from 0 to 1 in the five years after protected_on."
            ),
            "log_hotspot_anodes": double(
                "The logarithm of 1 plus the anodes that repairs have left and that still work."
            ),
        },
    ),
    declare(
        "weather_years",
        "The freezing index and the two rain deficits of each year, from daily weather.",
        "from weather_years()",
        (WEATHER.but(default="weather", if_null="refuse"),),
        only(COMMON, "year")
        | {
            "freezing_index": double("Degree-days below 0 °C."),
            "rain_deficit_cumulative": double(
                "Evapotranspiration less precipitation over the year, in mm."
            ),
            "rain_deficit_snapshot": double(
                "The same for September to November of the year before."
            ),
        },
    ),
)
