"""What a check or a refresh found, as plain values."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from duckdb import DuckDBPyConnection

from carew_sql.cleaning import Cleaned

Rows = list[dict[str, Any]]


def _rows(connection: DuckDBPyConnection, query: str) -> Rows:
    return list(connection.sql(query).to_arrow_table().to_pylist())


@dataclass(frozen=True)
class DataSummary:
    records_from: date
    records_to: date
    sources: Rows  # source, file, row_count, used_count
    issues: Rows  # source, reason, action, count, first_rows, example
    remarks: list[str]  # issues that concern no one row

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
        issues = _rows(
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
        return cls(first, last, sources, issues, [detail for (detail,) in remarks.fetchall()])


@dataclass(frozen=True)
class Summary:
    database: Path
    data: DataSummary
    forecast: dict[str, Any]  # the selected model, the period, and the totals over it
    scores: Rows  # mart.model_scores
    top_pipes: Rows  # the first rows of mart.pipe_forecasts
    top_risks: Rows  # the first rows of mart.pipe_risks, if there is a network
    benefits: Rows  # mart.programme_benefits at the plan's budget, if there is a plan
    warnings: list[str]

    @classmethod
    def of(cls, cleaned: Cleaned, database: Path, warnings: list[str]) -> "Summary":
        connection = cleaned.connection
        [forecast] = _rows(
            connection,
            """
            select
                model, period_from, period_to, pipe_count, length_km,
                expected_failures, failures_p05, failures_p95
            from period_totals
            cross join (select model from mart.models where is_selected)""",
        )
        scores = _rows(connection, "from mart.model_scores")
        top_pipes = _rows(connection, "from mart.pipe_forecasts order by risk_rank limit 5")
        top_risks = []
        if "mart.pipe_risks" in cleaned.builder.built:
            query = "from mart.pipe_risks, (select max(at_hour) as at_hour from nodes)"
            top_risks = _rows(
                connection, f"{query} where supply_risk_rank <= 5 order by supply_risk_rank"
            )
        benefits = []
        if "mart.programme" in cleaned.builder.built:
            query = "from benefits qualify count(*) over (partition by annual_budget) > 1"
            benefits = _rows(connection, f"{query} order by benefit desc")
        data = DataSummary.of(cleaned)
        return cls(database, data, forecast, scores, top_pipes, top_risks, benefits, warnings)
