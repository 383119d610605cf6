"""Publishes the report, which is one HTML file with its data, its charts and its map inside."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pyarrow as pa
from plotly.offline import get_plotlyjs

from carew_sql.engine.resources import resource
from carew_sql.loading.data_warnings import DOUBTS, data_warnings
from carew_sql.publishing.mart import Mart
from carew_sql.publishing.report.pipes import map_of, risk_matrix, table_of

FOLDER = Path(__file__).parent
MARK = '<meta name="generator" content="carew-sql'
NAMES = {
    "past_failures": "Most past failures per km",
    "age": "Oldest first",
    "optimal": "This programme",
    "highest_rate_first": "Highest forecast rate first",
    "most_failures_first": "Most past failures first",
    "oldest_first": "Oldest first",
    "random": "At random",
    "no_renewal": "No renewal",
    "fixed_rate": "Fixed rate, at random",
    "hold_failure_rate": "Hold today's failures",
    "plan_budget": "This budget, kept up",
    "herz": "At the end of expected life",
}
WORDS = {
    "before_laying": "dated before the pipe was laid",
    "after_removal": "dated after the pipe was removed",
    "unknown_pipe": "on a pipe that is not among those counted",
    "excluded_by_where": "not of the kind that is counted",
    "outside_records": "dated outside the recorded years",
    "snapped": "had only a place, and was given to the nearest pipe",
    "snapped_ambiguously": "had only a place, with several pipes near",
    "on_excluded_pipe": "had only a place, on a pipe that is not among those counted",
    "matched_by_address": "had only an address, on a block with one pipe",
    "matched_by_address_ambiguously": "had only an address, which several pipes fit",
    "address_not_matched": "had only an address, which no pipe fits",
    "installed_on": "laying date",
    "removed_on": "removal date",
    "length_m": "length",
    "diameter_mm": "diameter",
    "x": "place",
    "filled": "filled in by rule",
}


def _in_words(code: str) -> str:
    """A reason or an action of `data_issues`, for a reader who has not seen the config."""
    fault, _, column = code.partition("_")
    return (WORDS.get(code) or f"{fault} {WORDS.get(column, column)}").replace("_", " ").strip()


def foreign_content(mart: Mart, path: Path) -> str | None:
    """Return None if the file is a report of ours, and otherwise a word for the error message."""
    with path.open(encoding="utf-8", errors="replace") as file:
        return None if MARK in file.read(1000) else "something"


def write(mart: Mart, path: Path, old: Path) -> None:
    """Render the report to `path`. Nothing of the `old` report is kept."""

    def query(name: str, needs: str = "pipes") -> pa.Table | None:
        text = (resource("sql") / "report" / f"{name}.sql").read_text(encoding="utf-8")
        return mart.query(text) if needs in mart.names else None

    def rows(name: str, needs: str = "pipes") -> list[dict[str, Any]]:
        table = query(name, needs)
        return [] if table is None else list(table.to_pylist())

    def stored(name: str) -> list[dict[str, Any]]:
        return list(mart.table(name).to_pylist()) if name in mart.names else []

    [overview], pipes = stored("overview"), query("pipes")
    consequences, chosen = query("consequences", "pipe_risks"), query("chosen", "programme")
    benefits = stored("programme_benefits")
    scores = {row["model"]: row for row in stored("model_scores")}
    budget = next((row["annual_budget"] for row in benefits if row["policy"] != "optimal"), None)
    warnings = data_warnings(mart.connection)
    warned = [text for reason, text in warnings if reason in DOUBTS]
    data = {
        "names": NAMES | {overview["model"]: "This forecast"},
        "model": overview["model"],
        "recorded": rows("recorded_years"),
        "forecast": stored("network_forecasts"),
        "curves": stored("capture_curves"),
        "backtest": stored("backtest_totals"),
        "policies": [row for row in benefits if row["annual_budget"] == budget],
        "budgets": [
            row for row in benefits if row["policy"] == "optimal" and row["cost"] is not None
        ],
        "ageing": [] if "no_laying_dates" in dict(warnings) else rows("ageing"),
        "scenarios": stored("renewal_scenarios"),
        "map": map_of(pipes, consequences, chosen),
        "table": table_of(pipes, chosen),
    }
    page = (
        _templates()
        .get_template("page.html")
        .render(
            overview=overview,
            data=data,
            score=scores.get(overview["model"]),
            rule=scores.get("past_failures"),
            years=rows("programme_years", "programme"),
            policies={row["policy"]: row for row in data["policies"]},
            matrix=risk_matrix(pipes, consequences),
            scenarios=rows("scenario_totals", "renewal_scenarios"),
            past_scores=rows("past_scores", "forecast_scores"),
            issues=rows("issues"),
            warnings=warned,
            remarks=[row for row in rows("remarks") if row["text"] not in warned],
            version=version("carew-sql"),
            plotly=get_plotlyjs(),
        )
    )
    path.write_text(page, encoding="utf-8")


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(FOLDER), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"default": str, "separators": (",", ":")}
    formats: dict[str, Callable[[Any], str]] = {
        "day": lambda day: f"{day.day}\u00a0{day:%B}\u00a0{day.year}",
        "month": "{:%B %Y}".format,
        "about": lambda count: f"{count:,.{int(count < 9.5)}f}",
        "in_words": _in_words,
        "whole": "{:,.0f}".format,
        "tenths": "{:,.1f}".format,
        "percent": lambda share: f"{100 * share:.0f}\u202f%",
        "money": lambda amount: (
            f"{amount / 1e6:,.1f} million" if amount >= 995_000 else f"{amount:,.0f}"
        ),
    }
    templates.filters |= formats
    return templates
