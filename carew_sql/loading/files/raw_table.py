"""Holds a source as it was read: text under its own headers, whatever the format."""

import hashlib
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError, suggestion

from carew_sql.loading.files.stamps import Stamp

MOST_COLUMNS = 2000
TITLE_ROWS = 100  # how far down the header is looked for


def folded(header: str) -> str:
    """Normalise a header, so that case, spacing, Unicode form and letter width do not matter."""
    return " ".join(unicodedata.normalize("NFKC", header).split()).casefold()


@dataclass(frozen=True)
class RawTable:
    """The cells of a source as text, with what its format says about them.

    The first column of `table` is `source_row`; the others are in the order of `headers`.
    """

    name: str
    headers: list[str]
    table: pa.Table
    file: Path | None = None  # if one file holds all of it
    doubtful_rows: list[tuple[int, str]] = field(default_factory=list)  # row and reason
    # By folded header: the cells that were stored as numbers, and so have a decimal point.
    numbers: dict[str, pa.Array] = field(default_factory=dict)
    # By folded header: what the codes in a column mean, where the file says so.
    meanings: dict[str, pa.Array] = field(default_factory=dict)
    counts_from_1904: bool | None = False  # of serial numbers; None if its workbooks disagree
    geometry: pa.Array | None = None  # as WKB
    crs: str | None = None
    delimiter: str | None = None
    remarks: list[tuple[str, str]] = field(default_factory=list)  # reason and detail
    stamps: tuple[Stamp, ...] = ()  # of the files, from before they were read

    @classmethod
    def of(
        cls, name: str, headers: Sequence[str], rows: pa.Array, columns: Sequence[pa.Array]
    ) -> "RawTable":
        require_few_columns(name, len(headers))
        headers = [header.strip() for header in headers]
        return cls(name, headers, pa.table([rows, *columns], ["source_row", *_unique(headers)]))

    def column(self, header: str, setting: str) -> pa.ChunkedArray:
        """Return the one column with this header. An error cites the config's `setting`."""
        found = [i for i, own in enumerate(self.headers) if folded(own) == folded(header)]
        if not found:
            raise InputError(
                f'{self.name} has no column "{header}" ({setting}). '
                f"{suggestion(header, self.headers)}"
            )
        if len(found) > 1:
            raise InputError(
                f'{self.name} has {len(found)} columns named "{header}" ({setting}). '
                "Rename all but one."
            )
        return self.table.column(found[0] + 1)

    def remark(self, reason: str, detail: str) -> None:
        """Add a remark on the whole source to `data_issues`."""
        if (reason, detail) not in self.remarks:
            self.remarks.append((reason, detail))

    def without_findings(self) -> "RawTable":
        """Return a copy to which remarks and doubtful rows can be added without changing this."""
        return replace(self, remarks=list(self.remarks), doubtful_rows=list(self.doubtful_rows))

    def sha256(self) -> str:
        """Hash the file, or what was read if no one file holds it.

        The hash is valid only while the stamps are unchanged.
        """
        if self.file is not None:
            return file_digest(self.file)
        digest = hashlib.sha256(repr((self.headers, self.crs)).encode())
        shapes = [] if self.geometry is None else [self.geometry]
        for column in (*self.table.columns, *self.meanings.values(), *shapes):
            for start in range(0, len(column), 100_000):
                digest.update(repr(column[start : start + 100_000].to_pylist()).encode())
        return digest.hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_few_columns(name: str, count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, and the limit is {MOST_COLUMNS:,}. Export only those "
            "that are needed."
        )


def header_score(
    cells: Collection[str], wanted: Collection[str], widest: int
) -> tuple[int, bool, bool]:
    """Score a row as a candidate for the header.

    The row with most of the wanted names scores highest. If none has any, those nearly as full as
    the `widest` do.
    """
    names = {folded(cell) for cell in cells} - {""}
    found = len(names & {folded(name) for name in wanted})
    return found, not found and len(names) >= 0.7 * widest, bool(names)


def from_arrow(name: str, table: pa.Table) -> RawTable:
    """Convert a table with typed columns to text. Its rows are numbered from 1."""
    require_few_columns(name, table.num_columns)
    columns = [column.combine_chunks() for column in table.columns]
    raw = RawTable.of(
        name, table.column_names, pa.array(np.arange(1, len(table) + 1)), list(map(_text, columns))
    )
    for header, column in zip(raw.headers, columns, strict=True):
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            raw.numbers[folded(header)] = column.is_valid()
    return raw


def _text(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):  # or a long id would come out as 1.2345678901e+10
        is_whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**62))
        whole = pc.if_else(is_whole, column, None).cast(pa.int64(), safe=False)
        return pc.coalesce(whole.cast(pa.string()), column.cast(pa.string()))
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        values = column.to_pylist()
        return pa.array(
            [v if v is None else v.hex() if isinstance(v, bytes) else str(v) for v in values],
            pa.string(),
        )


def _unique(headers: list[str]) -> list[str]:
    """Rename headers so that they differ in more than case, as SQL needs them to."""
    taken, names = {"source_row"}, []
    for position, header in enumerate(headers, start=1):
        name = header or f"column_{position}"
        while name.lower() in taken:
            name = f"{name}_{position}"
        taken.add(name.lower())
        names.append(name)
    return names


def best_of(file: str, kind: str, section: str, asked: str | None, scores: dict[str, int]) -> str:
    """Choose the sheet, layer or table asked for, or else the one with most wanted columns."""
    if asked is not None:
        for name in scores:
            if folded(name) == folded(asked):
                return name
        raise InputError(f'{file} has no {kind} "{asked}". {suggestion(asked, scores)}')
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if not best:
        raise InputError(f"{file} is empty. Export the table again, with its header.")
    if len(best) > 1:
        raise InputError(
            f"{file} has several {kind}s that could be meant. "
            f"Set {kind} under [{section}] to one of: {', '.join(best)}."
        )
    return best[0]
