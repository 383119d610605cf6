"""Pooling of the levels of a category, or of strata, that have too few failures to stand alone."""

import numpy as np

from carew_udfs.arrays import Category, Floats, Ints

OTHER = "(other)"


def pooled_levels(
    column: Category, failures: Ints | Floats, exposure: Floats, least: float | Floats
) -> dict[str, str]:
    """Map each level that occurs to the group in which it is fitted.

    A level with `least` failures is its own group. The rest form one pool; if even that has too
    few, it joins the level whose crude failure rate is nearest to its own.
    """
    counts, km_years = column.totals(failures), column.totals(exposure)
    present = column.totals() > 0
    rare = present & (counts < least)
    common = np.flatnonzero(present & ~rare)
    home = OTHER
    if rare.any() and len(common) and counts[rare].sum() < np.min(least):
        # Half a failure keeps the rate of a pool that never failed above zero.
        pool_rate = (counts[rare].sum() + 0.5) / km_years[rare].sum()
        distance = np.abs(np.log(counts[common] / km_years[common] / pool_rate))
        home = column.levels[common[np.argmin(distance)]]
    return {
        column.levels[level]: home if rare[level] else column.levels[level]
        for level in np.flatnonzero(present)
    }


def grouped(column: Category, groups: dict[str, str], unseen: str) -> Category:
    """`column` with each level replaced by its group, and levels never seen by `unseen`."""
    names = tuple(sorted({*groups.values(), unseen}))
    position = {name: index for index, name in enumerate(names)}
    lookup = np.array([position[groups.get(level, unseen)] for level in column.levels], np.int64)
    return Category(lookup[column.codes], names)


def pooling_note(name: str, groups: dict[str, str]) -> list[str]:
    """A sentence for the model row, if any level was pooled."""
    pooled = sorted(level for level, group in groups.items() if level != group)
    if not pooled:
        return []
    shown = ", ".join(pooled[:12]) + (f" and {len(pooled) - 12} more" if len(pooled) > 12 else "")
    return [f"{name}: {shown} cannot stand alone; pooled as {groups[pooled[0]]}."]
