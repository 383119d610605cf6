"""Which pipes have been rehabilitated by lining, and the records from before that."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from carew_udfs.arrays import Bools, Columns, Floats, Ints, sum_by
from carew_udfs.records.histories import DAYS_PER_YEAR, Records

LEAST_YEARS_BEFORE = 1  # a shorter record says next to nothing of the pipe as it was


@dataclass(frozen=True)
class Linings:
    """One row per lined pipe. Times are in years from the end of the records."""

    pipes: Ints  # positions in the records
    kinds: NDArray[np.str_]
    lined_on: NDArray[np.datetime64]
    times: Floats
    is_early: Bools  # lined before its records began, or within their first year

    @classmethod
    def of(cls, records: Records, usually_lined: list[str]) -> "Linings":
        """Find the linings, but for the early ones of materials that are `usually_lined`."""
        table = records.table("linings")
        pipes, lined_on = table["pipe_id"], table["lined_on"].astype("datetime64[D]")
        times, totals = _times(records, lined_on), records.totals
        years_before = (totals["age_at_end_years"] - totals["age_at_start_years"])[pipes] + times
        is_early = (years_before < LEAST_YEARS_BEFORE) & (times < 0)
        found = cls(pipes, table["kind"].astype(str), lined_on, times, is_early)
        material = records.category("material")
        is_usual = np.isin(material.levels, usually_lined)[material.codes[pipes]]
        return found.where(~(is_early & is_usual))

    def where(self, keep: Bools) -> "Linings":
        return Linings(*(getattr(self, field.name)[keep] for field in fields(self)))

    @property
    def groups(self) -> list[str]:
        """The name of the effect that each pipe takes."""
        return [
            f"{kind}, before the records" if is_early else kind
            for kind, is_early in zip(self.kinds.tolist(), self.is_early, strict=True)
        ]

    def record_since(self, records: Records) -> tuple[Floats, Columns]:
        """Return each lined pipe's failures since its lining, and the spans in which it was seen.

        A lining dated 1 January is probably known only by its year. That year is left out, because
        its failures may be those that led to the lining.
        """
        years = self.lined_on.astype("datetime64[Y]")
        first_day = np.where(self.lined_on == years, years + 1, self.lined_on)
        starts = np.full(len(records), np.inf)
        starts[self.pipes] = _times(records, first_day)
        row = np.zeros(len(records), np.int64)
        row[self.pipes] = np.arange(len(self.pipes))
        now = records.totals["age_at_end_years"]

        failed = records.observed_failures["pipe_id"]
        is_after = records.observed_failures["age_years"] - now[failed] >= starts[failed]
        spans = records.observed_spans
        seen = spans["pipe_id"]
        begins = np.maximum(spans["age_from_years"] - now[seen], starts[seen])
        ends = spans["age_to_years"] - now[seen]
        keep = ends > begins
        since: Columns = {"row": row[seen[keep]], "from": begins[keep], "to": ends[keep]}
        return sum_by(row[failed[is_after]], None, len(self.pipes)), since


def _times(records: Records, days: NDArray[np.datetime64]) -> Floats:
    elapsed = days - np.datetime64(records.source.records_to)
    return (elapsed.astype(np.float64) - 1) / DAYS_PER_YEAR


def has_linings(records: Records) -> bool:
    return records.source.has("lined_on") and len(records.table("linings")["pipe_id"]) > 0


def usually_lined_materials(records: Records) -> list[str]:
    """List the materials of which most of the length was lined before the records began.

    Too little is left unlined to compare with, so those linings count as part of the material.
    """
    linings, material = Linings.of(records, []), records.category("material")
    early = linings.pipes[linings.is_early]
    is_usual = material[early].totals(records.km[early]) > material.totals(records.km) / 2
    return [level for level, usual in zip(material.levels, is_usual, strict=True) if usual]


def before_lining(records: Records, usually_lined: list[str]) -> Records:
    """Return the same pipes, with each lined one's record censored on the day before its lining."""
    linings = Linings.of(records.everyone(), usually_lined)
    ends: Columns = {"pipe_id": linings.pipes, "last_day": linings.lined_on - 1}
    return replace(records, source=records.source.censored(ends))
