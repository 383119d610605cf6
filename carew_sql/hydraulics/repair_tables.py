"""Reads each link's failure rate and repair time from a call's tables."""

import numpy as np
from carew_udfs.arrays import Bools, Floats
from carew_udfs.errors import InputError
from carew_udfs.hydraulics.repairs import LARGEST_P99_RATIO, USUAL_REPAIR_HOURS, Repairs

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable
from carew_sql.hydraulics.network_tables import rows_of
from carew_sql.hydraulics.sweeps import network_of


def repairs_of(call: Call) -> tuple[Repairs, Bools]:
    """Return each link's failure rate and repair times, and a mask of the rates that are assumed.

    A pipe with no rate gets the mean rate per km of those that have one. A pump or a valve with
    none gets the call's rate for its kind.
    """
    network, links = network_of(call)
    table, km = UserTable("failure_rates", call.failure_rates), links["length_m"] / 1000
    key = "pipe_id" if "pipe_id" in table and "link_id" not in table else "link_id"
    rows, rates = rows_of(table, key, network.link_ids, "link"), np.full(len(km), np.nan)
    if "failure_rate_per_km_year" in table and "failures_per_year" not in table:
        rates[rows] = table.amounts("failure_rate_per_km_year", may_be_null=True) * km[rows]
    else:
        rates[rows] = table.amounts("failures_per_year", may_be_null=True)
    is_assumed, is_known_pipe = np.isnan(rates), network.is_pipe & ~np.isnan(rates)
    if not is_known_pipe.any():
        raise InputError("The failure_rates table has no rate for any pipe. Give at least one.")
    others = np.where(
        links["kind"] == "pump", call.pump_failures_per_year, call.valve_failures_per_year
    )
    usual = np.where(
        network.is_pipe, km * rates[is_known_pipe].sum() / km[is_known_pipe].sum(), others
    )

    hours = _hours_by_diameter(call, links["diameter_mm"])
    if "repair_hours" in table or "repair_p99_hours" in table:
        own = _repair_hours(table, usual_mean=hours[rows, 0])
        hours[rows] = np.where(np.isnan(own), hours[rows], own)
    return Repairs(np.where(is_assumed, usual, rates), *hours.T), is_assumed


def _hours_by_diameter(call: Call, diameter_mm: Floats) -> Floats:
    """Look up each link's mean and 99th percentile of repair time by its diameter.

    A pump has no diameter, and takes the times of the widest pipes.
    """
    bands = USUAL_REPAIR_HOURS
    if call.repair_times is not None:
        table = UserTable("repair_times", call.repair_times)
        bands = np.column_stack([table.amounts("from_diameter_mm"), _repair_hours(table)])
        bands = bands[np.argsort(bands[:, 0])]
    band = np.searchsorted(bands[:, 0], diameter_mm.round(3), "right") - 1
    if (band < 0).any() or (np.diff(bands[:, 0]) == 0).any():
        raise InputError(
            "The repair_times table must have one row for each from_diameter_mm, and start "
            "low enough for every link. Add a row from 0."
        )
    return bands[band, 1:]


def _repair_hours(table: UserTable, usual_mean: Floats | None = None) -> Floats:
    """Each row's mean and 99 % point, which is three times the mean where it is not given. With
    `usual_mean`, a row may give only that point, or neither, and is then NaN."""
    table = (
        table.with_optional("repair_hours", "repair_p99_hours")
        if usual_mean is not None
        else table.optional("repair_p99_hours")
    )
    mean = table.amounts("repair_hours", may_be_null=usual_mean is not None)
    p99 = table.amounts("repair_p99_hours", may_be_null=True)
    if usual_mean is not None:
        mean = np.where(np.isnan(mean) & ~np.isnan(p99), usual_mean, mean)
    p99 = np.where(np.isnan(p99), 3 * mean, p99)
    if ((p99 <= mean) | (p99 >= LARGEST_P99_RATIO * mean)).any():
        raise InputError(
            f"In the {table.role} table, repair_hours must be above 0, and repair_p99_hours "
            f"between 1 and {LARGEST_P99_RATIO:.1f} times that. No lognormal fits other values."
        )
    return np.column_stack([mean, p99])
