"""I-WARP's covariates that change with the year, for all pipes alike or pipe by pipe."""

import numpy as np

from carew_udfs.arrays import Columns, Floats, Ints
from carew_udfs.errors import InputError
from carew_udfs.records.histories import Records

CLUSTER = "log_cluster_failures"
PROTECTION = {"protected_on": "retrofit_protection", "anodes_from": "log_hotspot_anodes"}


def yearly_series(records: Records, years: Ints) -> dict[str, Floats]:
    """The weather indices and the user's own series in these years; NaN where unknown."""
    series = {}
    for table in (records.table("weather_years"), records.table("yearly")):
        rows = {year: row for row, year in enumerate(table["year"].tolist())}
        position = [rows.get(year, -1) for year in years.tolist()]
        for name in sorted(table.keys() - {"year"}) if rows else ():
            series[name] = np.append(table[name].astype(np.float64), np.nan)[position]
    return series


def pipe_year_series(
    records: Records, years: Ints, cluster_radius_m: float | None
) -> dict[str, Floats]:
    """Return the covariates that vary by pipe and year, each as pipes × consecutive `years`."""
    wanted = {"year": years}
    series: dict[str, Floats] = {}
    protections = [name for column, name in PROTECTION.items() if records.source.has(column)]
    if protections:
        table = records.table("cathodic_protection", feature_years=wanted)
        series |= {name: _dense(table, name, len(records), years) for name in protections}
    if cluster_radius_m is not None:
        if not (records.source.has("x") and records.source.has("y")):
            raise InputError(
                "Break clusters need the place of each pipe. Give pipes the columns x and y, "
                "or leave out cluster_radius_m."
            )
        radius = {"radius_m": np.array([cluster_radius_m])}
        table = records.table("break_clusters", feature_years=wanted, neighbourhood=radius)
        series[CLUSTER] = np.log1p(_dense(table, "cluster_failures", len(records), years))
    own = records.table("pipe_yearly")
    for name in sorted(own.keys() - {"pipe_id", "year"}):
        # After the records and the table's last year, that year's values hold.
        given = records.source.table("pipe_yearly")["year"]
        last = given.max(initial=records.source.records_to.year)
        held = np.minimum(years, last)
        dense = _dense(own, name, len(records), np.arange(held[0], held[-1] + 1))
        series[name] = dense[:, held - held[0]]
    return series


def _dense(table: Columns, name: str, size: int, years: Ints) -> Floats:
    """Return a column as a pipes × years array, with 0 where the table has no row."""
    values = np.zeros((size, len(years)))
    rows = (table["year"] >= years[0]) & (table["year"] <= years[-1])
    values[table["pipe_id"][rows], table["year"][rows] - years[0]] = table[name][rows]
    return values
