"""Implements Aquarel, which finds how often and for how long failures push each junction into a
lower pressure class."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from carew_udfs.arrays import Bools, Floats, Ints
from carew_udfs.hydraulics.aquarel.cut_sets import Search
from carew_udfs.hydraulics.aquarel.measures import Measures
from carew_udfs.hydraulics.aquarel.outcomes import Judge
from carew_udfs.hydraulics.network import Network

from carew_sql.engine.call import Call, Result
from carew_sql.hydraulics.network_tables import junctions, shares_of, weights_of
from carew_sql.hydraulics.repair_tables import repairs_of
from carew_sql.hydraulics.sweeps import demand_of, sweep_of

SCREENED_FROM_LINKS = 500


@dataclass(frozen=True)
class Analysis:
    """The result of one cut-set search, from which each aquarel_ function takes its columns."""

    network: Network
    limits_m: Floats
    measures: Measures
    is_rate_assumed: Bools
    counts: dict[str, int]  # of what was solved, for every row of a result
    pressures_m: Floats  # for each fall of a junction that was asked for: at first, and later

    def set_columns(self, sets: Ints, is_drained: Bools) -> dict[str, Any]:
        """Return the output columns that describe these cut sets: links, probability and tanks."""
        measures, links = self.measures, self.measures.found.sets.links[sets]
        probability, frequency, _ = measures.chances[is_drained * 1, :, sets].T
        return {
            "link_id": self.network.link_names(links[:, 0]),
            "other_link_id": self.network.link_names(links[:, 1]),
            "probability": probability,
            "frequency_per_year": frequency,
            "needs_empty_tanks": is_drained,
            "tank_hours": np.where(is_drained, measures.tank_hours[sets], np.nan),
            "is_refined": is_drained & measures.is_refined[sets],
        }

    @property
    def real_falls(self) -> Ints:
        """The indices of the falls in pressure class that count.

        A fall that needs empty tanks is left out if an extended-period run has shown that the tanks
        last.
        """
        falls = self.measures.found.falls
        return np.flatnonzero(~falls.is_drained | np.isfinite(self.measures.tank_hours)[falls.set])


def _analysis(call: Call, nodes: list[str] | None = None) -> Analysis:
    repairs, is_assumed = repairs_of(call)
    limits, can_fail = np.unique(call.pressure_limits_m)[::-1], repairs.failures_per_year > 0
    # The extended runs let demand yield between the two pressures even if the sweep does not.
    demand_rule = replace(demand_of(call), is_fixed=call.fixed_demands)
    with ExitStack() as stack:
        sweep = stack.enter_context(sweep_of(call, demand_rule))
        network, demand = sweep.snapshot.network, sweep.snapshot.loads.demand_lps
        named = junctions(nodes or [], network)  # before the work, in case one is misspelt
        weights = weights_of(call.node_weights, network) * np.maximum(demand, 0)
        shares = shares_of(weights[network.is_junction])
        has_tanks = call.tanks and sweep.snapshot.stored_m3.any()
        with_risers = (
            stack.enter_context(sweep_of(call, demand_rule, has_risers=True)) if has_tanks else None
        )
        is_screened = (
            len(can_fail) >= SCREENED_FROM_LINKS if call.screen_pairs is None else call.screen_pairs
        )
        search = Search(sweep, with_risers, Judge(limits, shares, repairs))
        found = search.cut_sets(can_fail, call.max_order, is_screened)
        pressures = search.pressures(found, np.flatnonzero(np.isin(found.falls.node, named)))
        measures = Measures.of(found, repairs).refined(sweep, shares, call.refined_cut_sets)
    solved, failing = len(found.sets.links) - len(can_fail), int(can_fail.sum())
    pair_count = failing * (failing - 1) // 2 if call.max_order == 2 else 0
    is_unknown = np.isnan(found.sets.pressure_m + found.sets.drained_pressure_m)
    counts = {
        "pairs_solved": solved,
        "pairs_screened_out": pair_count - solved,
        "unknown_set_count": int(is_unknown.sum()),
    }
    return Analysis(network, limits, measures, is_assumed, counts, pressures)


def aquarel_nodes(call: Call) -> Result:
    analysis = _analysis(call)
    availability, frequency = analysis.measures.by_class(len(analysis.limits_m) + 1)
    nodes, classes = np.indices(availability.T.shape).reshape(2, -1)
    return analysis.counts | {
        "node_id": analysis.network.node_names(nodes),
        "pressure_class": classes + 1,
        "from_pressure_m": np.append(analysis.limits_m, 0)[classes],
        "to_pressure_m": np.append(np.nan, analysis.limits_m)[classes],
        "probability": np.diff(availability, axis=0, prepend=0).T.ravel(),
        "availability": availability.T.ravel(),
        "frequency_per_year": frequency.T.ravel(),
    }


def aquarel_links(call: Call) -> Result:
    analysis = _analysis(call)
    importance, repairs = analysis.measures.importance(), analysis.measures.repairs
    return analysis.counts | {
        "link_id": analysis.network.link_ids,
        "importance_b": importance,
        "importance_u": importance * repairs.unavailability,
        "importance_f": importance * repairs.failures_per_year,
        "failures_per_year": repairs.failures_per_year,
        "unavailability": repairs.unavailability,
        "is_rate_assumed": analysis.is_rate_assumed,
        "converged": ~np.isnan(importance),
    }


def aquarel_cut_sets(call: Call) -> Result:
    analysis = _analysis(call)
    found, rows = analysis.measures.found, analysis.real_falls
    keys, size = 2 * found.falls.set[rows] + found.falls.is_drained[rows], 2 * len(found.sets.links)
    node_counts, worst = np.bincount(keys, minlength=size), np.zeros(size, np.int8)
    np.maximum.at(worst, keys, found.falls.after[rows])
    kept = np.flatnonzero(node_counts)
    sets, is_drained = kept // 2, kept % 2 == 1
    pressure = np.where(
        is_drained, found.sets.drained_pressure_m[sets], found.sets.pressure_m[sets]
    )
    return {
        **analysis.counts,
        **analysis.set_columns(sets, is_drained),
        "node_count": node_counts[kept],
        "worst_class": worst[kept] + 1,
        "pressure_loss_m": found.intact_pressure_m - pressure,
    }


def aquarel_node_cut_sets(call: Call) -> Result:
    analysis = _analysis(call, call.nodes)
    falls = analysis.measures.found.falls
    rows = np.flatnonzero(np.isin(falls.node, junctions(call.nodes, analysis.network)))
    is_real = np.isin(rows, analysis.real_falls)
    rows, (at_first, later) = rows[is_real], analysis.pressures_m[is_real].T
    do_tanks_last = np.isinf(analysis.measures.tank_hours[falls.set[rows]])
    return analysis.set_columns(falls.set[rows].astype(np.int64), falls.is_drained[rows]) | {
        "node_id": analysis.network.node_names(falls.node[rows].astype(np.int64)),
        "from_class": falls.before[rows] + 1,
        "pressure_class": falls.after[rows] + 1,
        "pressure_m": at_first,
        "empty_tanks_pressure_m": np.where(do_tanks_last, np.nan, later),
    }
