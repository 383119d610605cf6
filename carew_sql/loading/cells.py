"""One column of a source as text, and what can be read from it directly."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

BLANKS = pa.array(["", "n/a", "#n/a", "null", "<null>", "(null)", "nan", "\\n"])


@dataclass(frozen=True)
class Cells:
    """`text` is trimmed, and null where blank or in a row that was not selected."""

    text: pa.Array
    rows: pa.Array
    file: str
    header: str
    section: str

    @property
    def place(self) -> str:
        return f'{self.file}, column "{self.header}"'

    def row_of(self, value: str) -> int:
        return int(self.rows[pc.index(self.text, value).as_py()].as_py())

    def distinct(self) -> list[str]:
        return list(self.text.drop_null().unique().to_pylist())

    def each(self, read: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
        """`read` applied to each cell, though called only once for each distinct text."""
        encoded = self.text.dictionary_encode()
        return pa.array(map(read, encoded.dictionary.to_pylist()), kind).take(encoded.indices)


def trimmed(column: pa.ChunkedArray) -> pa.Array:
    text = pc.utf8_trim_whitespace(pc.replace_substring(column.combine_chunks(), "\u00a0", " "))
    return pc.if_else(pc.is_in(pc.utf8_lower(text), BLANKS), None, text)


def ids(text: pa.Array) -> pa.Array:
    """Ids stay text, but 1234.0 is how a spreadsheet or a data frame writes 1234."""
    return pc.replace_substring_regex(text, r"^(\d+)[.,]0+$", r"\1")


def one_spelling(cells: Cells) -> pa.Array:
    """Texts that differ only in case all take the commonest spelling."""
    counts = pc.value_counts(cells.text.drop_null()).to_pylist()
    ranked = Counter({row["values"]: row["counts"] for row in sorted(counts, key=str)})
    commonest = {text.casefold(): text for text, _ in reversed(ranked.most_common())}
    return cells.each(lambda text: commonest[text.casefold()], pa.string())


def year_lists(cells: Cells) -> pa.Array:
    """Lists such as 1990;1991, or with the count first as in CARE-W: 2;1990;1991, or 0."""

    def read(text: str) -> list[int] | None:
        if not re.fullmatch(r"\[?[\d;, ]+\]?", text):
            return None
        numbers = [int(number) for number in re.findall(r"\d+", text)]
        years = numbers[1:] if numbers and numbers[0] == len(numbers) - 1 else numbers
        return years if all(1000 <= year < 9999 for year in years) else None

    return cells.each(read, pa.list_(pa.int64()))
