"""Holds one column of a source as text, with its origin for error messages."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from carew_sql.engine.argument_checks import year_list
from carew_sql.loading.files.raw_table import RawTable, folded
from carew_sql.loading.values.missing_values import BLANKS, without


@dataclass(frozen=True)
class Cells:
    """One column of a source. `text` is trimmed, and null where blank or not to be read."""

    text: pa.Array
    raw: RawTable
    header: str
    section: str
    is_number: pa.Array | None = None  # where the format itself said so

    @classmethod
    def of(cls, raw: RawTable, header: str, section: str, text: pa.Array) -> "Cells":
        return cls(text, raw, header, section, raw.numbers.get(folded(header)))

    @property
    def place(self) -> str:
        """The file and the column, as a message names them."""
        return f'{self.raw.name}, column "{self.header}"'

    def row_of(self, value: str) -> str:
        """Name the first row with this value for a message, with its file if there are several."""
        table = self.raw.table
        names = [n for n in ("source_row", "source_file", "file_row") if n in table.column_names]
        [row] = table.select(names).slice(pc.index(self.text, value).as_py(), 1).to_pylist()
        return (
            f"{row['file_row']} of {row['source_file']}"
            if len(row) == 3
            else str(row["source_row"])
        )

    def normalised(self) -> "Cells":
        """Replace full-width and typographic digits, spaces and minus signs by plain ones."""
        if pc.all(pc.string_is_ascii(self.text)).as_py() is not False:
            return self
        return replace(
            self, text=pc.replace_substring(pc.utf8_normalize(self.text, "NFKC"), "−", "-")
        )

    def distinct(self) -> list[str]:
        return list(self.text.drop_null().unique().to_pylist())

    def each(self, read: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
        """Apply `read` to each cell, calling it only once for each distinct text."""
        encoded = self.text.dictionary_encode()
        return pa.array(map(read, encoded.dictionary.to_pylist()), kind).take(encoded.indices)


def trimmed(column: pa.Array | pa.ChunkedArray, blanks: tuple[str, ...] = BLANKS) -> pa.Array:
    """Strip whitespace from each text, and make those that are among `blanks` null."""
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return without(pc.utf8_trim_whitespace(pc.replace_substring(whole, "\u00a0", " ")), blanks)


def year_lists(cells: Cells) -> pa.Array:
    """Parse each cell as a list of years, such as 1990;1991."""
    return cells.each(year_list, pa.list_(pa.int64()))
