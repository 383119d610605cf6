"""Summaries and progress, as a person reads them in a terminal."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from carew_sql.refreshing.summary import DataSummary, Rows, Summary

ADVICE = {
    "unknown_pipe": "Most such pipes have been replaced; add them, with removed_on, if you can.",
    "before_laying": "A new pipe may have inherited an old one's id.",
    "outside_records": "Widen records_from or records_to if the log was complete then.",
    "no_pipe_nearby": "Check crs and snap_m under [failures].",
    "address_not_matched": "Correct it, or add its block to the pipes' addresses.",
    "duplicate_pipe_id": "If these are parts of one main, merge them in the export.",
}


def console(stderr: bool = False) -> Console:
    """With markup off, brackets in a user's text are printed as they are."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        screen.width = 10_000  # a log or a pipe gets whole lines
    return screen


def table(headers: list[str], rows: Iterable[Iterable[str]], left: Iterable[int] = (0,)) -> Table:
    """Columns are aligned right, except those numbered in `left`."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        grid.add_column(header, justify="left" if position in left else "right", overflow="fold")
    for row in rows:
        grid.add_row(*row)
    return grid


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner that names the step; without a terminal, a dated line for each step."""
    screen = console(stderr=True)
    if not screen.is_terminal:
        yield lambda step: screen.print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {step}")
        return
    from rich.text import Text

    with screen.status("Starting") as status:
        yield lambda step: status.update(Text(step))


def print_json(summary: "DataSummary | Summary") -> None:
    print(json.dumps({"outcome": "succeeded"} | asdict(summary), default=str, indent=1))


def print_data(data: "DataSummary", with_examples: bool = False) -> None:
    """With examples, as for a check, it ends with its warnings. A refresh prints those later."""
    screen = console()
    if data.headline:
        screen.print(f"Warning: {data.headline}\n", style="bold yellow")
    screen.print(f"Records from {data.records_from} to {data.records_to}", style="bold")
    for source in data.sources:
        rows, used = source["row_count"], source["used_count"]
        screen.print(f"{source['file']}: {rows:,} rows, {used:,} used, {rows - used:,} set aside")
    for remark in data.remarks:
        if remark not in data.warnings:
            screen.print(remark)
    if data.issues:
        issues = (
            [i["source"], i["reason"], i["action"], f"{i['count']:,}", str(i["first_rows"])[1:-1]]
            for i in data.issues
        )
        headers = ["source", "reason", "action", "count", "first rows"]
        screen.print("", table(headers, issues, left=(0, 1, 2, 4)))
    for issue in data.issues if with_examples else ():
        advice = ADVICE.get(issue["reason"], "")
        if issue["example"] or advice:
            where = f"{issue['reason']}, as in row {issue['first_rows'][0]}"
            screen.print(f"\n{where}: {issue['example']} {advice}".rstrip(), end="")
    if with_examples:
        screen.print()
        _print_warnings(screen, data.warnings)


def _print_warnings(screen: Console, warnings: list[str]) -> None:
    for warning in warnings:
        screen.print(f"\nWarning: {warning}", style="yellow")


def print_summary(summary: "Summary") -> None:
    print_data(summary.data)
    screen, forecast = console(), summary.forecast
    if summary.scores:
        first = summary.scores[0]
        screen.print(
            f"\nBacktest: trained to {first['train_to']}, then {first['observed_failures']:,} "
            f"failures from {first['train_to'] + timedelta(1)} to {first['test_to']}",
            style="bold",
        )
        screen.print(_scores(summary.scores))
        screen.print("top 5 %: the share of those failures on the 5 % of length ranked highest")
    screen.print(
        f"\nForecast ({forecast['model']}) from {forecast['period_from']} to "
        f"{forecast['period_to']}, on {forecast['pipe_count']:,} pipes: "
        f"{forecast['expected_failures']:,.0f} failures "
        f"(90 %: {forecast['failures_p05']:,} to {forecast['failures_p95']:,})",
        style="bold",
    )
    screen.print(_top_pipes(summary.top_pipes))
    if summary.top_risks:
        hour = summary.top_risks[0]["at_hour"]
        screen.print(
            f"\nMost supply at risk per metre, at hour {hour:g} of the model", style="bold"
        )
        screen.print(_top_risks(summary.top_risks))
    if summary.benefits:
        budget = summary.benefits[0]["annual_budget"]
        screen.print(
            f"\nWhat {budget:,.0f} a year buys; mart.programme is the optimal one", style="bold"
        )
        screen.print(_benefits(summary.benefits))
    _print_warnings(screen, summary.warnings)
    screen.print(f"\nSaved in {summary.database}: see mart.pipe_forecasts and data_issues.")
    for place in summary.published:
        screen.print(f"Published to {place}")


def _scores(scores: "Rows") -> Table:
    rows = (
        [
            score["model"] + (" (selected)" if score["is_selected"] else ""),
            f"{score['top_5_failure_share']:.1%}",
            f"{score['top_10_failure_share']:.1%}",
            f"{score['capture_area']:.3f}",
            ""
            if score["model"] == "past_failures" or score["area_gain_low"] is None
            else f"{score['area_gain_low']:+.3f} to {score['area_gain_high']:+.3f}",
            f"{score['predicted_to_observed']:.2f}",
        ]
        for score in scores
    )
    return table(["model", "top 5 %", "top 10 %", "area", "gain on past", "forecast/seen"], rows)


def _top_risks(pipes: "Rows") -> Table:
    rows = (
        [
            str(pipe["supply_risk_rank"]),
            pipe["pipe_id"],
            f"{pipe['length_m']:.0f}",
            f"{pipe['failures_per_year']:.3f}",
            f"{pipe['unsupplied_m3_per_failure']:,.0f}",
            f"{pipe['unsupplied_m3_per_year']:,.1f}",
        ]
        for pipe in pipes
    )
    headers = ["rank", "pipe", "metres", "failures a year", "m³ unsupplied by each", "m³ a year"]
    return table(headers, rows, left=(1,))


def _benefits(policies: "Rows") -> Table:
    rows = (
        [
            policy["policy"],
            f"{policy['cost']:,.0f}",
            f"{policy['length_km']:.1f}",
            f"{policy['project_count']:,}",
            f"{policy['benefit']:,.0f}",
            f"{policy['failures_avoided_per_year']:.1f}",
            f"{policy['repair_cost_avoided_per_year']:,.0f}",
        ]
        for policy in policies
    )
    headers = [
        "policy",
        "spent",
        "km",
        "projects",
        "benefit",
        "failures avoided a year",
        "their repair cost",
    ]
    return table(headers, rows)


def _top_pipes(pipes: "Rows") -> Table:
    rows = (
        [
            str(pipe["risk_rank"]),
            pipe["pipe_id"],
            f"{pipe['length_m']:.0f}",
            f"{pipe['expected_failures']:.2f}",
            f"{pipe['failure_rate_per_km_year']:.2f}",
            pipe["reasons"],
        ]
        for pipe in pipes
    )
    return table(["rank", "pipe", "metres", "expected", "per km·year", "why"], rows, left=(1, 5))
