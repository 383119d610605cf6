"""Which option may be taken in which year: must and never, commitments, road works and paving."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Bools, Ints
from carew_udfs.errors import InputError, suggestion
from numpy.typing import NDArray

from carew_sql.engine.call import Call
from carew_sql.engine.user_tables import UserTable
from carew_sql.planning.criteria import Criteria

RULES = ("must", "never")
Commitment = tuple[int, float, str | None, str | None]  # a pipe, its year, method and project


@dataclass(frozen=True)
class Permissions:
    is_allowed: Bools  # years × options
    is_required: Bools  # by pipe, as are the rest
    is_committed: Bools
    committed_project: NDArray[Any]  # its name in the commitments, or ""


def permissions(call: Call, criteria: Criteria, street_block: Ints) -> Permissions:
    """Pipes with one `street_block` lie under the same piece of road."""
    years, committed = call.years, _commitments(call, criteria)
    assets, pipe, calendar = criteria.assets, criteria.pipe, criteria.first_year + np.arange(years)
    start = date(criteria.first_year, 1, 1)
    stays = pc.and_(
        pc.less_equal(assets.filled["installed_on"], start), assets.filled["removed_on"].is_null()
    )
    works_year = criteria["road_works_year"]
    is_allowed = np.isnan(works_year) | (works_year == calendar[:, None])
    is_allowed &= stays.to_numpy()[pipe] & ~np.isnan(criteria["cost"])
    is_required, is_committed = np.zeros((2, len(assets)), bool)
    projects, is_paved = (
        np.full(len(assets), "", object),
        _paved(call, criteria, street_block, committed),
    )
    for number, year, _, project in committed:
        is_committed[number], projects[number] = year in calendar, project or ""
        if year not in calendar:
            is_allowed[:, slice(*np.searchsorted(pipe, [number, number + 1]))] = False
    is_allowed &= ~is_paved[:, pipe] | (works_year == calendar[:, None]) | is_committed[pipe]

    nothing = pa.table(dict.fromkeys(("pipe_id", "rule"), pa.nulls(0)))
    table = UserTable(
        "constraints", nothing if call.constraints is None else call.constraints
    ).with_optional("year", "method")
    methods = criteria.table["method"].to_numpy()
    known = criteria.table["method"].unique().drop_null().to_pylist()
    rules = pc.utf8_lower(table.text("rule")).to_pylist()
    rows = list(
        zip(
            assets.numbers(table, may_repeat=True),
            rules,
            table.floats("year"),
            table.text("method").to_pylist(),
            strict=True,
        )
    )
    rows += [(n, "must", year, method) for n, year, method, _ in committed if is_committed[n]]
    for number, rule, year, method in rows:
        if rule not in RULES:
            raise InputError(
                f'A rule in the constraints table is "{rule}". {suggestion(str(rule), RULES)}'
            )
        if method not in (None, *known):
            raise InputError(
                f'The constraints or commitments name the method "{method}". '
                f"{suggestion(method, known)}"
            )
        options = slice(*np.searchsorted(pipe, [number, number + 1]))
        is_meant = (np.isnan(year) | (calendar == year))[:, None] & (
            (methods[options] == method) | (method is None)
        )
        is_allowed[:, options] &= is_meant if rule == "must" else ~is_meant
        is_required[number] |= rule == "must"

    for number in np.setdiff1d(np.flatnonzero(is_required), pipe[is_allowed.any(axis=0)]):
        facts = [
            rule + (f" by {method}" if method else "") + ("" if np.isnan(year) else f" in {year:g}")
            for own, rule, year, method in rows
            if own == number
        ]
        facts += [f"road works in {year:g}" for year in set(works_year[pipe == number]) if year > 0]
        suited = [method for method in methods[pipe == number] if method]
        facts += [f"the plan runs from {calendar[0]} to {calendar[-1]}"]
        facts += [
            f"the methods that suit it are {', '.join(suited)}"
            if suited
            else "no method suits it, or it has no forecast"
        ]
        if len(closed := calendar[is_paved[:, number]]):
            facts += [f"the moratorium on its road holds from {closed[0]} to {closed[-1]}"]
        facts += [f"it is committed in {year:g}" for own, year, *_ in committed if own == number]
        facts += ["it is not in service throughout"] * (not stays[number].as_py())
        raise InputError(
            f'The constraints on pipe "{assets.inventory.pipe_ids[number]}" cannot all hold: '
            f"{'; '.join(facts)}. Remove or change one."
        )
    return Permissions(is_allowed, is_required, is_committed, projects)


def _commitments(call: Call, criteria: Criteria) -> list[Commitment]:
    """Work of earlier years may name pipes that have since left the inventory."""
    if call.commitments is None:
        return []
    table = UserTable("commitments", call.commitments).with_optional("method", "project")
    is_gone = criteria.assets.inventory.numbers(table.ids("pipe_id")).is_null().to_numpy()
    is_past = table.complete_floats("year") < criteria.first_year
    table = UserTable(table.role, table.table.filter(~(is_gone & is_past)))
    texts = (table.ids(name).to_pylist() for name in ("method", "project"))
    rows = list(zip(criteria.assets.numbers(table), table.floats("year"), *texts, strict=True))
    year_of: dict[str, float] = {}
    for _, year, _, project in rows:
        if project and call.project_by is None and year_of.setdefault(project, year) != year:
            raise InputError(
                f'The commitments have the project "{project}" in {year_of[project]:g} and in '
                f"{year:g}, and a project is done in one year. Give each part its own name."
            )
    return rows


def _paved(
    call: Call, criteria: Criteria, street_block: Ints, committed: list[Commitment]
) -> Bools:
    """Years × pipes: whether the road is under a moratorium on 1 January, or is paved that year."""
    days = criteria.assets.dates("paved_on").to_numpy()
    first, last = (
        np.where(np.isnat(own), np.nan, own.astype("datetime64[Y]").astype(np.int64) + 1970)
        for own in (days, days - np.timedelta64(1, "D"))
    )
    for number, year, *_ in committed:
        if year < criteria.first_year:
            first[number], last[number] = np.fmin(first[number], year), np.fmax(last[number], year)
    calendar = criteria.first_year + np.arange(call.years)[:, None]
    is_closed = (first <= calendar) & (calendar <= last + call.moratorium_years)
    is_closed &= call.moratorium_years > 0
    for number, year, *_ in committed:  # it will be dug after the plan, and so not in it as well
        is_closed[:, number] |= year > calendar[-1, 0]
    return np.array([(np.bincount(street_block, own) > 0)[street_block] for own in is_closed])
