"""Parses lengths and diameters that carry their unit, such as 40 ft, DN150 or 1 1/2"."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from carew_sql.loading.values.cells import Cells

INCH = {"in": 25.4, "inch": 25.4, "inches": 25.4, '"': 25.4, "''": 25.4, "”": 25.4, "′′": 25.4}
UNITS = {  # by our column: each unit in that column's
    "diameter_mm": {"mm": 1, "dn": 1, "cm": 10, "m": 1000} | INCH,
    "length_m": {"m": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048, "'": 0.3048, "lf": 0.3048},
}
MEASURE = re.compile(
    r"(dn|ø|⌀)?[ -]*(\d[\d.,' ]*?)??(?:[ -]?([1-7])[/⁄]([248]))?"
    r"[ -]*([a-z]+|\"|''|'|”|′′)? ?[ø⌀]?\.?"
)


def without_units(cells: Cells, name: str, stated: float) -> tuple[Cells, pa.Array, pa.Array]:
    """Split each cell into its bare number, a fraction to add, and its unit's conversion factor.

    A cell with no unit gets the factor `stated`.
    """
    units, plain = UNITS[name], pc.match_substring_regex(cells.text, r"^[-+\d.,]+(e[-+]?\d+)?$")
    marked = replace(cells, text=pc.if_else(plain, None, cells.text)).normalised()

    def parts(text: str) -> dict[str, object] | None:
        found = MEASURE.fullmatch(text.lower().replace("1⁄", " 1⁄").replace("3⁄", " 3⁄").strip())
        if not found or not (found[2] or found[3]):
            return None
        if (unit := found[5] or ("dn" if found[1] == "dn" else None)) and unit not in units:
            return None
        fraction = int(found[3]) / int(found[4]) if found[3] else 0.0
        return {
            "number": (found[2] or "0").strip(),
            "fraction": fraction,
            "factor": units[unit] if unit else stated,
        }

    kind = pa.struct({"number": pa.string(), "fraction": pa.float64(), "factor": pa.float64()})
    number, fraction, factor = marked.each(parts, kind).flatten()
    return (
        replace(cells, text=pc.coalesce(number, cells.text)),
        fraction.fill_null(0),
        factor.fill_null(stated),
    )
