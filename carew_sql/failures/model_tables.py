"""Makes the tables that only some models read, each from the user's when it is first needed."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Columns, Floats
from carew_udfs.errors import InputError

from carew_sql.engine.user_tables import UserTable
from carew_sql.failures.inventory import Inventory

METRES_PER_DEGREE = 111_195
FACTORY_DAYS = 366


def _given(inventory: Inventory, name: str, *columns: str) -> UserTable:
    """The user's table, or an empty one with these columns."""
    empty = pa.table({column: pa.nulls(0) for column in columns})
    return UserTable(name, inventory.others.get(name, empty))


def weather(inventory: Inventory) -> pa.Table:
    """Return the user's weather with typed columns, or an empty table if none was given."""
    return typed_weather(_given(inventory, "weather", "observed_on", "temperature_c"))


def typed_weather(table: UserTable) -> pa.Table:
    """Type a weather table's date, temperature and precipitation. Non-finite values become null."""
    return pa.table(
        {
            "observed_on": table.dates("observed_on", "01-01"),
            "temperature_c": _numbers(table, "temperature_c"),
            "precipitation_mm": _numbers(table.optional("precipitation_mm"), "precipitation_mm"),
        }
    )


def yearly(inventory: Inventory) -> pa.Table:
    """Return the user's network-wide yearly series, which must have at most one row for a year."""
    table = _given(inventory, "yearly", "year")
    years = table.complete_floats("year").astype(np.int64)
    if len(np.unique(years)) < len(years):
        raise InputError("The yearly table has several rows for one year. Keep one for each.")
    names = [name for name in table.table.column_names if name.lower() != "year"]
    return pa.table({"year": years, **{name: table.floats(name) for name in names}})


def pipe_yearly(inventory: Inventory) -> pa.Table:
    """Return the user's series by pipe and year, without the rows of unknown pipes."""
    table = _given(inventory, "pipe_yearly", "pipe_id", "year")
    keys = {
        "pipe_id": inventory.numbers(table.ids("pipe_id")),
        "year": table.complete_floats("year").astype(np.int64),
    }
    names = [name for name in table.table.column_names if name.lower() not in keys]
    typed = pa.table(keys | {name: table.complete_floats(name) for name in names})
    typed = typed.filter(keys["pipe_id"].is_valid())
    if len(typed.group_by(list(keys)).aggregate([])) < len(typed):
        raise InputError("The pipe_yearly table has several rows for one pipe and year. Keep one.")
    return typed


def protections(inventory: Inventory) -> pa.Table:
    """Return each pipe's dates of cathodic protection, protected_on and anodes_from."""
    names = ("protected_on", "anodes_from")
    dates = {name: inventory.given.optional(name).dates(name, "01-01") for name in names}
    return (
        pa.table(dates).take(inventory.order).append_column("pipe_id", inventory.pipes["pipe_id"])
    )


def linings(inventory: Inventory) -> pa.Table:
    """Return the date and kind of each lining that rehabilitated a pipe.

    One dated within a year of the laying came from the factory, and an earlier one was of the pipe
    that this one replaced.
    """
    given = inventory.given.with_optional("lined_on", "lining")
    lined_on = given.dates("lined_on", "01-01").take(inventory.order)
    kinds = pc.utf8_upper(pc.utf8_trim_whitespace(given.text("lining"))).take(inventory.order)
    kinds = pc.if_else(pc.equal(kinds.fill_null(""), ""), "UNKNOWN", kinds)
    days, laid = (
        column.to_numpy().astype("datetime64[D]")
        for column in (lined_on, inventory.pipes["installed_on"])
    )
    keep = (days <= np.datetime64(inventory.linings_known_to)) & ~(days <= laid + FACTORY_DAYS)
    keep &= pc.not_equal(kinds, "NONE").to_numpy()
    table = pa.table({"pipe_id": inventory.pipes["pipe_id"], "lined_on": lined_on, "kind": kinds})
    return table.filter(keep)


def places(inventory: Inventory) -> pa.Table:
    """Return each pipe's x and y in metres. A pipe without coordinates has no row."""
    x, y = (inventory.given.floats(name)[inventory.order.to_numpy()] for name in "xy")
    x, y = _in_metres(inventory, x, y)
    return pa.table({"pipe_id": inventory.pipes["pipe_id"], "x": x, "y": y}).filter(np.isfinite(x))


def _in_metres(inventory: Inventory, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude become metres, on a plane that touches the town. NaN where unknown."""
    east, north = (inventory.given.floats(name) for name in "xy")
    known = np.isfinite(east + north) & ((east != 0) | (north != 0))
    east, north = (values[known] if known.any() else np.zeros(1) for values in (east, north))
    # Quantiles, so that a few stray values do not decide the unit of all the others.
    spread = np.ptp(np.quantile(north, [0.05, 0.95]))
    is_degrees = np.mean((np.abs(east) <= 360) & (np.abs(north) <= 90)) > 0.9 and spread < 6
    is_placed = (np.abs(x) <= 360) & (np.abs(y) <= 90) if is_degrees else abs(x) + abs(y) < 1e9
    if is_degrees or np.median(np.hypot(east, north)) > 1e5:
        is_placed &= (x != 0) | (y != 0)  # far from the town, the origin stands for "unknown"
    if is_degrees:
        x, y = x * METRES_PER_DEGREE * np.cos(np.radians(np.median(north))), y * METRES_PER_DEGREE
    return np.where(is_placed, x, np.nan), np.where(is_placed, y, np.nan)


def whole_log(inventory: Inventory) -> pa.Table:
    """Return the failures, followed by those that a refresh set aside as unmatched."""
    parts = [
        pa.table(
            {
                "pipe_id": inventory.numbers(log.optional("pipe_id").ids("pipe_id")),
                "failed_on": log.dates("failed_on", "07-01"),
                "is_unmatched": pa.repeat(log.role == "unmatched", len(log)),
            }
        )
        for log in _logs(inventory)
    ]
    table = pa.concat_tables(parts)
    return table.append_column("log_row", [np.arange(len(table))])


def _logs(inventory: Inventory) -> list[UserTable]:
    return [_given(inventory, name, "failed_on") for name in ("failures", "unmatched")]


def vanished_columns(inventory: Inventory, vanished: pa.Table, groups: list[str]) -> Columns:
    """Return the day, location and `groups` of each failure that no current pipe accounts for.

    A failure takes the place and groups of the pipe that has its id, which has probably replaced
    its own. Failing that, it has those that the log gives it.
    """
    pipe_rows = inventory.order.take(vanished["pipe_id"])

    def column(name: str, read: Callable[[UserTable, str], pa.ChunkedArray]) -> pa.ChunkedArray:
        own = [chunk for log in _logs(inventory) for chunk in read(log.optional(name), name).chunks]
        of_pipe = read(inventory.given.optional(name), name).take(pipe_rows)
        return pc.coalesce(of_pipe, pa.chunked_array(own, of_pipe.type).take(vanished["log_row"]))

    table = pa.table(
        {"day": vanished["failed_on"].cast(pa.int32())}
        | {name: column(name, UserTable.text) for name in groups}
    )
    if "x" in inventory.given and "y" in inventory.given:
        x, y = (column(a, lambda t, n: t.cast(n, pa.float64(), "numbers")).to_numpy() for a in "xy")
        for name, values in zip("xy", _in_metres(inventory, x, y), strict=True):
            table = table.append_column(name, [values])
    table = table.sort_by([(name, "ascending") for name in table.column_names])
    return {name: table[name].to_numpy() for name in table.column_names}


def _numbers(table: UserTable, name: str) -> pa.Array:
    values = pa.array(table.floats(name))
    return pc.if_else(pc.is_finite(values), values, None)


MODEL_TABLES: dict[str, Callable[[Inventory], pa.Table]] = {
    make.__name__: make
    for make in (weather, yearly, pipe_yearly, protections, linings, places, whole_log)
}
