"""Exposes the formatting views as SQL functions, for any tables and any record window."""

import pyarrow as pa

from carew_sql.engine.call import Call, Result
from carew_sql.engine.database import scratch_database
from carew_sql.engine.sql_files import query
from carew_sql.engine.user_tables import UserTable
from carew_sql.failures.formatted_records import FormattedRecords
from carew_sql.failures.model_tables import typed_weather


def formatted_view(call: Call) -> Result:
    """Return the rows of the file in sql/ that has the function's name."""
    formatted = FormattedRecords.of(call)
    years = range(formatted.records_from.year, formatted.records_to.year + 2)
    formatted.builder.register("feature_years", pa.table({"year": years}))
    if call.function.takes("radius_m"):
        formatted.builder.register("neighbourhood", pa.table({"radius_m": [call.radius_m]}))
    columns = _columns(formatted.select(call.function.name))
    if "pipe_id" in columns:
        columns["pipe_id"] = formatted.inventory.pipe_ids.take(columns["pipe_id"])
    return columns


def _columns(table: pa.Table) -> dict[str, pa.ChunkedArray]:
    return dict(zip(table.column_names, table.columns, strict=True))


def weather_years(call: Call) -> Result:
    with scratch_database() as connection:
        connection.register("weather", typed_weather(UserTable("weather", call.weather)))
        return _columns(connection.sql(query("weather_years")).order("year").to_arrow_table())
