"""Plans in connected projects: from a call's tables to blocks and rules, and back to pipes."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Bools, Floats, Ints, sum_by
from carew_udfs.errors import InputError, suggestion
from carew_udfs.planning.programme import NOT_CHOSEN, Unaffordable, first_names
from carew_udfs.planning.projects.blocks import Blocks, Options
from carew_udfs.planning.projects.junctions import components
from carew_udfs.planning.projects.packing import Unplaceable, best_schedule, schedule_by_score
from carew_udfs.planning.projects.runs import Rules
from carew_udfs.planning.projects.schedule import FREE

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable, category
from carew_sql.planning.adjacency import Layout, warn_of_lone_pipes
from carew_sql.planning.constraints import Permissions
from carew_sql.planning.criteria import Criteria
from carew_sql.planning.planning_tables import distinct_by


@dataclass(frozen=True)
class Chosen:
    """By pipe."""

    option: Ints  # its row of the criteria, or NOT_CHOSEN
    year: Ints  # counted from 0
    project: Ints  # the same for pipes that share a fixed cost
    gap: Floats


@dataclass(frozen=True)
class ConnectedPlan:
    call: Call
    criteria: Criteria
    blocks: Blocks
    fixed: Chosen  # the committed projects, which are taken as they are
    district: Ints  # by pipe
    district_shares: Floats

    @classmethod
    def of(
        cls, call: Call, criteria: Criteria, layout: Layout, may: Permissions
    ) -> "ConnectedPlan":
        if call.min_project_m > call.max_project_m:
            raise InputError(
                f"min_project_m ({call.min_project_m:g}) is above max_project_m "
                f"({call.max_project_m:g}). Change one."
            )
        assets = criteria.assets
        warn_of_lone_pipes(call, layout, assets.inventory.pipe_ids)
        method = category(criteria.table["method"]).codes
        options = Options(criteria.pipe, method, criteria["cost"], criteria.benefit, may.is_allowed)
        is_unplaced = np.diff(layout.junctions.at.indptr) == 0
        is_fixed = may.is_committed | (may.is_required & is_unplaced)
        fixed = _fixed(options, layout, may, is_fixed)
        is_dug = np.isin(layout.street_block, layout.street_block[is_fixed])
        for pipe in np.flatnonzero(is_dug & may.is_required & ~is_fixed):
            raise InputError(
                f'The pipe "{assets.inventory.pipe_ids[pipe]}" must be done, but commitments dig '
                "its block without it, and a block is dug once. Commit it too, or drop a rule."
            )
        district, shares = _districts(call, criteria)
        blocks = Blocks.of(
            replace(options, is_allowed=may.is_allowed & ~is_dug[criteria.pipe]),
            layout.junctions,
            layout.street_block,
            assets.filled["length_m"].to_numpy(),
            assets.streets.codes,
            district,
            may.is_required & ~is_fixed,
        )
        plan = cls(call, criteria, blocks, fixed, district, shares)
        plan._report_left_out(is_dug & ~is_fixed)
        return plan

    def _report_left_out(self, is_beside_committed: Bools) -> None:
        """Warn of the pipes that the rules put in no project, unless they must be done."""
        blocks = self.blocks
        has_no_year = ~blocks.may_dig.any(axis=1)
        if (is_torn := has_no_year & blocks.is_required).any():
            raise InputError(
                f"The pipes {self._names(np.flatnonzero(blocks.of_pipe == is_torn.argmax()))} are "
                "one block, which is dug once, but their constraints and road works allow no "
                "year for all of them. Give them the same year."
            )
        causes = {
            "is longer than max_project_m": np.append(
                blocks.length_m > self.call.max_project_m, False
            )[blocks.of_pipe],
            "has no year that suits all its pipes": np.append(has_no_year, False)[blocks.of_pipe],
            "is dug for committed work without them": is_beside_committed,
        }
        for cause, is_left in causes.items():
            if is_left.any():
                names = self._names(np.flatnonzero(is_left))
                self.call.warn(f"These pipes are in no project, as their block {cause}: {names}.")

    def chosen(self, budgets: Floats, score: Floats | None) -> Chosen:
        """The best programme, or with a `score` for each block that of a simple policy."""
        blocks, fixed, rules = self.blocks, self.fixed, self._rules(budgets)
        if not len(blocks):
            return fixed
        try:
            if score is None:
                schedule, gap = best_schedule(blocks, rules, self.call.max_gap)
            else:
                schedule, gap = schedule_by_score(blocks, rules, score), np.nan
        except Unplaceable as error:
            raise self._conflict(error, rules) from None
        year, variant, project = (
            np.append(own, FREE)[blocks.of_pipe]
            for own in (schedule.year, schedule.variant, schedule.project)
        )
        is_done, pipes = year != FREE, np.arange(len(year))
        return Chosen(
            np.where(is_done, blocks.option[variant, pipes], fixed.option),
            np.where(is_done, year, fixed.year),
            np.where(is_done, len(year) + project, fixed.project),
            np.full(len(year), gap),
        )

    def _rules(self, budgets: Floats) -> Rules:
        """With the budgets that the committed projects leave."""
        call, fixed = self.call, self.fixed
        pipes = np.flatnonzero(fixed.option != NOT_CHOSEN)
        cost = self.criteria["cost"][fixed.option[pipes]]
        cost[np.unique(fixed.project[pipes], return_index=True)[1]] += call.project_cost
        left = budgets - sum_by(fixed.year[pipes], cost, len(budgets))
        for year in np.flatnonzero(left < -1e-9 * budgets):
            names = self._names(pipes[fixed.year[pipes] == year])
            raise Unaffordable(
                f"The pipes that are committed, or must be done, in "
                f"{self.criteria.first_year + year} ({names}) cost {-left[year]:,.0f} more than "
                "its budget. Raise annual_budget, or change the commitments."
            )
        by_district = budgets.sum() * self.district_shares
        by_district -= sum_by(self.district[pipes], cost, len(by_district))
        weights = (1 + call.discount_rate) ** -np.arange(len(budgets), dtype=float)
        sizes = call.project_cost, call.min_project_m, call.max_project_m
        return Rules(left.clip(0), by_district.clip(0), weights, *sizes)

    def _names(self, pipes: Ints) -> str:
        ids = self.criteria.assets.inventory.pipe_ids
        return first_names(pipes, lambda own: ids.take(own).to_pylist())

    def _conflict(self, error: Unplaceable, rules: Rules) -> InputError:
        names = self._names(np.flatnonzero(np.isin(self.blocks.of_pipe, error.blocks)))
        lengths = f"min_project_m ({rules.min_m:g}) to max_project_m ({rules.max_m:g})"
        if not error.has_runs:
            return Unaffordable(
                f"The pipes that must be done, with their blocks ({names}), are in no connected "
                f"run of {lengths} whose pipes may all be dug in one year, for at most that "
                f"year's annual_budget ({rules.budgets.max():,.0f}). Check those, and any never, "
                "road works and moratorium on these pipes and their neighbours."
            )
        districts = " and the district_shares" * (self.call.district_shares is not None)
        return Unaffordable(
            f"The pipes that must be done, with their blocks ({names}), "
            f"{'do not fit' if error.is_proven else 'could not be fitted'} in projects "
            f"of {lengths} "
            f"within annual_budget ({rules.budgets.sum():,.0f} in all){districts}. Raise the "
            "budget, or relax a rule."
        )


def _fixed(options: Options, layout: Layout, may: Permissions, is_fixed: np.ndarray) -> Chosen:
    """A committed project is one that the commitments name, or else a connected piece of a year."""
    count = len(is_fixed)
    option = np.where(is_fixed, options.preferring(-1, count), NOT_CHOSEN)
    year = np.where(is_fixed, options.is_allowed[:, option].argmax(axis=0), NOT_CHOSEN)
    named = (
        np.unique(may.committed_project.astype(str), return_inverse=True)[1]
        if is_fixed.any()
        else year
    )
    first, second = layout.junctions.between(np.where(is_fixed, np.arange(count), -1)).nonzero()
    joins = (year[first] == year[second]) & (named[first] == named[second])
    pipes = np.flatnonzero(is_fixed & (may.committed_project != ""))
    _, leader, group = np.unique(year[pipes] * count + named[pipes], True, True)
    project = components(
        count, np.append(first[joins], pipes), np.append(second[joins], pipes[leader[group]])
    )
    return Chosen(option, year, project, np.zeros(count))


def _districts(call: Call, criteria: Criteria) -> tuple[Ints, Floats]:
    """Each pipe's district, and each one's share. The last is all that the table leaves out."""
    if call.district_shares is None:
        if call.district_by is not None:
            call.warn("district_by has no effect without district_shares.")
        return np.zeros(len(criteria.assets), np.int64), np.ones(1)
    table = UserTable("district_shares", call.district_shares)
    names = distinct_by(pa.table({"district": table.ids("district")}), table.role, "district")
    listed, shares = names["district"].to_pylist(), table.amounts("share")
    if shares.sum() > 1 + 1e-6:
        raise InputError(f"The district_shares add up to {shares.sum():g}. Keep that within 1.")
    found = category(criteria.assets.column(call.district_by or "district"))
    for name in (name for name in listed if name not in found.levels):
        raise InputError(
            f'No pipe is in the district "{name}". {suggestion(str(name), found.levels)}'
        )
    position = [listed.index(level) if level in listed else len(listed) for level in found.levels]
    return np.array(position)[found.codes], np.append(shares, max(1 - shares.sum(), 0))
