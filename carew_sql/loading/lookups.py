"""Adds columns from a look-up table, such as roads or soils, to the pipes or the failures."""

from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.config.sections import Lookup, Source
from carew_sql.engine.identifiers import plain_ids
from carew_sql.loading.staged import Staged
from carew_sql.loading.staging import stage

KEY = "look-up key"


@dataclass(frozen=True)
class StagedLookup:
    """A staged look-up table, with the keys by which it is joined."""

    staged: Staged
    keys: pa.Array | None  # None for polygons, which are joined by place
    settings: Lookup

    def joined_to(self, target: Staged) -> Staged:
        """Add to `target` the columns that it lacks.

        Of rows that share a key, the first is used.
        """
        rows = self.rows_for(target)
        return target if rows is None else self.joined_at(target, rows)

    def rows_for(self, target: Staged) -> pa.Array | None:
        """Find the look-up's row for each row of `target`. Return None if it has no join key."""
        setting = f"{target.section}_key"
        header, section = getattr(self.settings, setting), self.staged.section
        if header is None or self.keys is None:
            return None
        theirs = plain_ids(target.text(header, f"{setting} under [{section}]"))
        rows = pc.index_in(theirs, self.keys, skip_nulls=True)
        if len(rows) and rows.null_count == len(rows):
            raise InputError(
                f'No "{header}" in {target.raw.name} is a "{self.settings.key}" in '
                f"{self.staged.raw.name}. Check key and {setting} under [{section}]."
            )
        return rows

    def joined_at(self, target: Staged, rows: pa.Array) -> Staged:
        """Add to `target` the columns that it lacks, taken from these rows of the look-up."""
        names = [
            name for name in self.staged.values if name != "geometry_wkt" or self.keys is not None
        ]
        cells = {
            n: replace(self.staged.cells[n], text=self.staged.cells[n].text.take(rows))
            for n in names
        }
        values = {name: self.staged.values[name].take(rows) for name in names}
        brings_places = {"x", "geometry_wkt"} & (values.keys() - target.values.keys())
        crs = target.crs or (self.staged.crs if brings_places else None)
        return replace(target, cells=cells | target.cells, values=values | target.values, crs=crs)

    def repeated_keys(self) -> list[dict[str, object]]:
        """Return a row of `data_issues` for each row whose key is missing or a duplicate."""
        if self.keys is None:
            return []
        first = pc.index_in(self.keys, self.keys, skip_nulls=True).to_pylist()
        rows = self.staged.raw.table["source_row"].to_pylist()
        return [
            {
                "source": self.staged.section,
                "source_row": rows[own],
                "reason": "no_key" if kept is None else "duplicate_key",
                "action": "set_aside",
                "detail": None if kept is None else f"Row {rows[kept]} is used.",
            }
            for own, kept in enumerate(first)
            if kept != own
        ]


def stage_lookup(
    folder: Path, name: str, lookup: Lookup, categories: list[str], synonyms: dict[str, list[str]]
) -> StagedLookup:
    """Read and type a look-up table.

    A column mapped to several, such as x = ["START_X", "END_X"], is their mean.
    """
    means = {
        ours: {f"{ours} {number}": header for number, header in enumerate(theirs, start=1)}
        for ours, theirs in lookup.columns.items()
        if isinstance(theirs, list)
    }
    flat = {ours: theirs for ours, theirs in lookup.columns.items() if isinstance(theirs, str)}
    flat |= {part: header for parts in means.values() for part, header in parts.items()}
    reading = lookup.model_dump(include=set(Source.model_fields))
    source = Source.model_validate(
        reading | {"columns": flat | ({KEY: lookup.key} if lookup.key else {})}
    )
    staged = stage(folder, f"lookups.{name}", source, [KEY, *categories], synonyms)
    cells, values = dict(staged.cells), dict(staged.values)
    for ours, parts in means.items():
        for part in parts:
            cells[ours] = cells.pop(part)
            if values[part].type != pa.float64():
                raise InputError(f"{cells[ours].place} should hold numbers, to take a mean of.")
        values[ours] = pc.divide(reduce(pc.add, map(values.pop, parts)), len(parts))
    cells.pop(KEY, None)
    keys = values.pop(KEY, None)
    return StagedLookup(replace(staged, cells=cells, values=values), keys, lookup)
