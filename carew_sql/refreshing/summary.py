"""What a check or a refresh found, as plain values."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from carew_sql.loading.cleaning import Cleaned
from carew_sql.loading.data_warnings import HEADLINE, data_warnings
from carew_sql.refreshing.steps import Steps

Rows = list[dict[str, Any]]


def rows_of(connection: DuckDBPyConnection, query: str) -> Rows:
    return list(connection.sql(query).to_arrow_table().to_pylist())


@dataclass(frozen=True)
class DataSummary:
    records_from: date
    records_to: date
    sources: Rows  # source, file, row_count, used_count
    issues: Rows  # source, reason, action, count, first_rows, example
    remarks: list[str]  # issues that concern no one row
    warnings: list[str] = field(default_factory=list)  # the remarks that put the results in doubt
    headline: str | None = None  # the first of those, if most of the log is set aside

    @classmethod
    def of(cls, cleaned: Cleaned) -> "DataSummary":
        connection = cleaned.connection
        [(first, last)] = connection.sql(
            "select records_from, records_to from record_window"
        ).fetchall()
        sources = [
            {
                "source": name,
                "file": staged.raw.name,
                "row_count": len(staged.raw.table),
                "used_count": len(connection.table(name)),
            }
            for name, staged in cleaned.sources.items()
        ]
        issues = rows_of(
            connection,
            """
            select source, reason, action, count(*) as count, min(source_row, 3) as first_rows,
                concat_ws(': ', '"' || left(arg_min_null(value, source_row), 30) || '"',
                    arg_min_null(detail, source_row))
                as example
            from data_issues
            where source_row is not null
            group by source, reason, action
            order by source <> 'pipes', source, action desc, count desc, reason""",
        )
        remarks = connection.sql("select detail from data_issues where source_row is null")
        details, warnings = [detail for (detail,) in remarks.fetchall()], data_warnings(connection)
        warned = [detail for _, detail in warnings]
        return cls(first, last, sources, issues, details, warned, dict(warnings).get(HEADLINE))


@dataclass(frozen=True)
class Summary:
    database: Path
    data: DataSummary
    forecast: dict[str, Any]  # mart.overview
    scores: Rows  # mart.model_scores
    top_pipes: Rows  # the first rows of mart.pipe_forecasts
    top_risks: Rows  # the first rows of mart.pipe_risks, if there is a network
    benefits: Rows  # mart.programme_benefits at the plan's budget, if there is a plan
    warnings: list[str]
    skipped: list[str]  # the steps whose inputs were unchanged
    published: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, cleaned: Cleaned, database: Path, steps: Steps) -> "Summary":
        connection = cleaned.connection
        [forecast] = rows_of(connection, "from mart.overview")
        scores = rows_of(connection, "from mart.model_scores")
        top_pipes = rows_of(connection, "from mart.pipe_forecasts order by risk_rank limit 5")
        top_risks = []
        if "mart.pipe_risks" in cleaned.builder.built:
            query = "from mart.pipe_risks, (select max(at_hour) as at_hour from nodes)"
            top_risks = rows_of(
                connection, f"{query} where supply_risk_rank <= 5 order by supply_risk_rank"
            )
        benefits = []
        if "mart.programme" in cleaned.builder.built:
            query = (
                "from mart.programme_benefits qualify count(*) over (partition by "
                "annual_budget) > 1"
            )
            benefits = rows_of(connection, f"{query} order by benefit desc")
        data = DataSummary.of(cleaned)
        skipped = [name for name, step in steps.done.items() if step.is_skipped]
        return cls(
            database,
            data,
            forecast,
            scores,
            top_pipes,
            top_risks,
            benefits,
            steps.warnings + data.warnings,
            skipped,
        )
