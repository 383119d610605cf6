"""Tables that only some models read, each made from the user's when it is first needed."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.inventory import Inventory
from carew_sql.tables import UserTable

METRES_PER_DEGREE = 111_195


def _given(inventory: Inventory, name: str, *columns: str) -> UserTable:
    """The user's table, or an empty one with these columns."""
    empty = pa.table({column: pa.nulls(0) for column in columns})
    return UserTable(name, inventory.others.get(name, empty))


def weather(inventory: Inventory) -> pa.Table:
    return typed_weather(_given(inventory, "weather", "observed_on", "temperature_c"))


def typed_weather(table: UserTable) -> pa.Table:
    return pa.table(
        {
            "observed_on": table.dates("observed_on", "01-01"),
            "temperature_c": _numbers(table, "temperature_c"),
            "precipitation_mm": _numbers(table.optional("precipitation_mm"), "precipitation_mm"),
        }
    )


def yearly(inventory: Inventory) -> pa.Table:
    table = _given(inventory, "yearly", "year")
    years = table.complete_floats("year").astype(np.int64)
    if len(np.unique(years)) < len(years):
        raise InputError("The yearly table has several rows for one year. Keep one for each.")
    names = [name for name in table.table.column_names if name.lower() != "year"]
    return pa.table({"year": years, **{name: table.floats(name) for name in names}})


def pipe_yearly(inventory: Inventory) -> pa.Table:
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
    names = ("protected_on", "anodes_from")
    dates = {name: inventory.given.optional(name).dates(name, "01-01") for name in names}
    return (
        pa.table(dates).take(inventory.order).append_column("pipe_id", inventory.pipes["pipe_id"])
    )


def places(inventory: Inventory) -> pa.Table:
    """In metres. A pipe without coordinates has no row."""
    x, y = (inventory.given.floats(name)[inventory.order.to_numpy()] for name in "xy")
    return _placed(inventory, x, y, pipe_id=inventory.pipes["pipe_id"])


def _placed(inventory: Inventory, x: np.ndarray, y: np.ndarray, **columns: pa.Array) -> pa.Table:
    """Longitude and latitude become metres, on a plane that touches the town."""
    east, north = (inventory.given.floats(name) for name in "xy")
    known = np.isfinite(east + north) & ((east != 0) | (north != 0))
    is_placed = np.isfinite(x + y)
    if known.any() and np.abs(east[known]).max() <= 360 and np.abs(north[known]).max() <= 90:
        spread = np.subtract(*np.percentile(north[known], [90, 10]))
        if spread < 5:
            is_placed &= (x != 0) | (y != 0)
            x, y = x * np.cos(np.radians(np.median(north[known]))), y.copy()
            x, y = x * METRES_PER_DEGREE, y * METRES_PER_DEGREE
    elif known.any() and np.median(np.hypot(east, north)[known]) > 1e5:
        is_placed &= (x != 0) | (y != 0)  # far from the town, the origin stands for "unknown"
    return pa.table({**columns, "x": x, "y": y}).filter(is_placed & (np.abs(x) + np.abs(y) < 1e9))


def _numbers(table: UserTable, name: str) -> pa.Array:
    values = pa.array(table.floats(name))
    return pc.if_else(pc.is_finite(values), values, None)


SIDE_TABLES: dict[str, Callable[[Inventory], pa.Table]] = {
    make.__name__: make for make in (weather, yearly, pipe_yearly, protections, places)
}
