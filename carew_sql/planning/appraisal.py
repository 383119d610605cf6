"""Whether to renew some pipes in a given year, as when their road is rebuilt."""

from typing import Any

import numpy as np
import pyarrow as pa
from carew_udfs.errors import InputError
from carew_udfs.planning.economic_year import LONGEST_WAIT_YEARS, economic_wait
from carew_udfs.planning.projects.blocks import Options

from carew_sql.engine.call import Call, Result
from carew_sql.engine.user_tables import UserTable, category
from carew_sql.planning.criteria import criteria_of


def appraise(call: Call) -> Result:
    criteria = criteria_of(call)
    ids, first_year = criteria.assets.inventory.pipe_ids, criteria.first_year
    asked = UserTable("pipe_ids", pa.table({"pipe_id": call.pipe_ids}))
    pipes, year = (
        np.unique(criteria.assets.numbers(asked, may_repeat=True)),
        call.year or first_year,
    )
    if not first_year <= year <= first_year + LONGEST_WAIT_YEARS:
        raise InputError(
            f"The year {year} is not within {LONGEST_WAIT_YEARS} years from the forecast's first, "
            f"{first_year}. Choose one that is."
        )
    methods = category(criteria.table["method"])
    is_asked = np.isin(criteria.pipe, pipes) & ~np.isnan(criteria["cost"])
    for pipe in np.setdiff1d(pipes, criteria.pipe[is_asked]):
        raise InputError(
            f'The pipe "{ids[pipe]}" has no forecast, or no method suits it. Leave it out.'
        )
    options = Options(
        criteria.pipe, methods.codes, criteria["cost"], criteria.benefit, is_asked[None]
    )
    growth, prices = (
        (1 + rate) ** (year - first_year) for rate in (call.failure_growth, call.inflation_rate)
    )
    failures_avoided = criteria["failures_per_year"] * criteria["failure_reduction"]
    rows: list[dict[str, Any]] = []
    for method in np.unique(methods.codes[is_asked]):
        own = options.preferring(method, len(ids))[pipes]
        works, benefit = (
            prices * options.cost[own].sum(),
            prices * growth * options.benefit[own].sum(),
        )
        fixed, others = prices * call.project_cost, np.count_nonzero(methods.codes[own] != method)
        cost = works * (1 - call.saving_share) + fixed
        wait = economic_wait(np.array(works + fixed), np.array(benefit), call.failure_growth)
        rows.append(
            {
                "option": methods.levels[method],
                "cost": cost,
                "benefit": benefit,
                "net_benefit": benefit - cost,
                "failures_avoided_per_year": growth * failures_avoided[own].sum(),
                "break_even_risk_factor": cost / benefit if benefit else None,
                "break_even_saving_share": max(1 - (benefit - fixed) / works, 0)
                if benefit > fixed
                else None,
                "economic_year": year + float(wait),
                "notes": f"It does not suit {others} of the pipes, which take another method."
                if others
                else None,
            }
        )
    verdict = _verdict(rows, year)
    nothing = dict.fromkeys(("cost", "benefit", "net_benefit", "failures_avoided_per_year"), 0.0)
    rows = sorted(
        [dict.fromkeys(rows[0]) | nothing | {"option": "wait"}, *rows],
        key=lambda row: -row["net_benefit"],
    )
    if call.methods is None or call.repair_costs is None:
        call.warn("This rests on default costs, not yours.")
    return [row | {"is_best": row is rows[0], "verdict": verdict} for row in rows]


def _verdict(rows: list[dict[str, Any]], year: int) -> str:
    """In words, with how far the risk would have to move to turn it."""
    best = max(rows, key=lambda row: row["net_benefit"])
    nearest = min(rows, key=lambda row: row["break_even_risk_factor"] or np.inf)
    if (factor := nearest["break_even_risk_factor"]) is None:
        return "Wait: these pipes have no risk to avoid."
    if best["net_benefit"] > 0:
        return (
            f"Do it in {year}, by {best['option']}: the benefit exceeds the cost by "
            f"{best['net_benefit']:,.0f}. Waiting would win if the risk were under {factor:.0%} of "
            f"the forecast, or costs {1 / factor:.2f} times as high."
        )
    saving = float(min(row["break_even_saving_share"] or 1 for row in rows))
    return (
        f"Wait. To {nearest['option']} in {year} would pay if the risk were {factor:.2f} times the "
        "forecast" + f", or if the saving were {saving:.0%}" * (saving < 1) + "."
    )
