"""Guesses which columns hold the pipes' streets and house numbers, and the failures' addresses."""

import re

import numpy as np
import pyarrow as pa

from carew_sql.loading.guessing.columns import Columns
from carew_sql.loading.values.street_names import Streets, street_key

Settings = dict[str, object]

# How the names of a pair differ, as in FROM_NO and TO_NO, or L_F_ADD and L_T_ADD.
ENDS = (
    *(("from", "to"), ("low", "high"), ("lo", "hi"), ("min", "max"), ("start", "end")),
    *(("begin", "end"), ("first", "last"), ("von", "bis"), ("_f_", "_t_"), ("f_", "t_")),
)
NUMBERS = r"add|num|(^|_)(no|nr|hn|hnr)($|_)|civic|house|left|right|odd|even"
HOUSE_NUMBER = r"civic|house|haus|hnr|^(street|st|addr(ess)?).?(no|nr|num)|^(no|nr|num(ber)?)$"
CROSS_STREET = r"cross|intersect|xst|^at.?st|street.?2"
LEAST_SHARE = 0.3


def pipe_addresses(mains: Columns) -> Settings | None:
    """Guess the settings of [pipes.addresses]. Return None if the pipes have no street column."""
    if (street := mains.named("street")) is None:
        return None
    by_name = {header.lower(): header for header in mains.headers}
    pairs = [
        [header, by_name[other]]
        for name, header in by_name.items()
        for other in dict.fromkeys(name.replace(*ends, 1) for ends in ENDS)
        if other != name and other in by_name
    ]
    ranges = [
        pair
        for pair in pairs
        if re.search(NUMBERS, pair[0].lower()) and all(len(mains.numbers(own)) for own in pair)
    ]
    ends = [p for p in pairs if re.search("st|road|rd|rue", p[0].lower()) and p not in ranges]
    ends = [pair for pair in ends if not len(mains.numbers(pair[0]))]
    found = {"street": street, "ranges": ranges, "cross_streets": ends[0] if ends else []}
    return {key: value for key, value in found.items() if value}


def failure_addresses(mains: Columns, log: Columns) -> Settings | None:
    """Guess the address settings of [failures], or return None if no column fits.

    The chosen columns are those in which most rows parse as a place on a known street.
    """
    if (street := mains.named("street")) is None:
        return None
    streets = Streets(map(street_key, mains.text(street).drop_null().unique().to_pylist()))
    size = len(log.raw.table)
    rows = pa.array(np.linspace(0, size - 1, min(size, 200)).astype(np.int64))
    texts = {own: log.text(own, rows).fill_null("").to_pylist() for own in log.headers}

    def shares(headers: list[str]) -> tuple[float, float]:
        """Return the shares of rows that name a known street, and that name a place on it."""
        addresses = (
            " ".join(parts) for parts in zip(*map(texts.__getitem__, headers), strict=True)
        )
        found = [streets.readings(address[:200])[:1] for address in addresses]
        exact = [own for one in found for own in one if own.house_number or own.cross_street]
        return sum(map(len, found)) / len(rows), len(exact) / len(rows)

    worded = [own for own in log.headers if not len(log.numbers(own)) and log.filled(own)]
    named = [own for own in worded if shares([own])[0] >= LEAST_SHARE]
    numbers = [own for own in log.headers if re.search(HOUSE_NUMBER, own.lower())]
    crossing = next((own for own in worded if re.search(CROSS_STREET, own.lower())), None)
    options = [[own] for own in named if own != crossing]
    options += [[number, *own] for own in options for number in numbers if [number] != own]
    if not options:
        return None
    best = max(options, key=lambda own: shares(own)[::-1])
    found: Settings = {"address": best if len(best) > 1 else best[0]}
    return found | ({"cross_street": crossing} if crossing else {})
