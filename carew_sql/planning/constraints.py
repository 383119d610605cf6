"""Which option may be taken in which year: the must-do and must-not lists, and road works."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Bools
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.user_tables import UserTable
from carew_sql.planning.criteria import Criteria

RULES = ("must", "never")


def allowed_options(
    criteria: Criteria, years: int, constraints: pa.Table | None
) -> tuple[Bools, Bools]:
    """Years × options, and by pipe whether it must be done."""
    assets, pipe, calendar = criteria.assets, criteria.pipe, criteria.first_year + np.arange(years)
    start = date(criteria.first_year, 1, 1)
    stays = pc.and_(
        pc.less_equal(assets.filled["installed_on"], start), assets.filled["removed_on"].is_null()
    )
    works_year = criteria["road_works_year"]
    is_allowed = np.isnan(works_year) | (works_year == calendar[:, None])
    is_allowed &= stays.to_numpy()[pipe] & ~np.isnan(criteria["cost"])
    is_required = np.zeros(len(assets), bool)
    if constraints is None:
        return is_allowed, is_required

    table = UserTable("constraints", constraints).with_optional("year", "method")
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
    for number, rule, year, method in rows:
        if rule not in RULES:
            raise InputError(
                f'A rule in the constraints table is "{rule}". {suggestion(str(rule), RULES)}'
            )
        if method not in (None, *known):
            raise InputError(
                f'The constraints table names the method "{method}". {suggestion(method, known)}'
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
        facts += ["it is not in service throughout"] * (not stays[number].as_py())
        raise InputError(
            f'The constraints on pipe "{assets.inventory.pipe_ids[number]}" cannot all hold: '
            f"{'; '.join(facts)}. Remove or change one."
        )
    return is_allowed, is_required
