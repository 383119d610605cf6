"""The last refresh's programme and rates, which mart.programme_changes compares with."""

from collections.abc import Collection

import pyarrow as pa
from duckdb import DuckDBPyConnection

NO_PROGRAMME = {
    "earlier_programme": pa.schema(
        dict.fromkeys(("pipe_id", "project", "name"), pa.string())
        | {"year": pa.int64(), "length_m": pa.float64()}
    ).empty_table(),
    "earlier_rates": pa.schema(
        {"pipe_id": pa.string(), "failure_rate_per_km_year": pa.float64()}
    ).empty_table(),
}


def earlier_programme(connection: DuckDBPyConnection, ours: Collection[str]) -> dict[str, pa.Table]:
    """`ours` are the tables that the last refresh made."""
    if not {"mart.programme", "mart.pipe_forecasts"} <= set(ours):
        return NO_PROGRAMME
    queries = {
        # A mart from an earlier release has no project_name.
        "earlier_programme": """
            select
                pipe_id, project, coalesce(project_name, project, 'Main ' || pipe_id) as name,
                year, length_m
            from (
                from mart.programme
                union all by name select null::varchar as project_name where false
            )""",
        "earlier_rates": "select pipe_id, failure_rate_per_km_year from mart.pipe_forecasts",
    }
    return {name: connection.sql(query).to_arrow_table() for name, query in queries.items()}
