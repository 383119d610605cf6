"""Reads category labels, such as materials, and merges the spellings of each label."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable

import pyarrow as pa

from carew_sql.loading.values.cells import Cells

INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
DASHES = re.compile("[\u2010-\u2015\u2212]")
# All but decimal points, and the space between initials such as D. I.
STOPS = re.compile(r"(?<=\b\w)\. (?=\w\b)|(?<!\d)\.|\.(?!\d)|。")
SHOWN = 3


def plain_text(text: str) -> str:
    """Normalise a text to one Unicode form and letter width, plain hyphens and single spaces."""
    if not text.isascii():
        text = DASHES.sub("-", INVISIBLE.sub("", unicodedata.normalize("NFKC", text)))
    return " ".join(text.split())


def label_key(text: str) -> str:
    """Return a key that ignores a label's Unicode form, letter width, case and full stops."""
    return STOPS.sub("", plain_text(text)).strip().casefold()


def material_name(text: str) -> str:
    """Put a material in upper case, and drop a final full stop unless it has others, like C.I."""
    name = plain_text(text).upper()
    return name[:-1].strip() if name.endswith((".", "。")) and "." not in name[:-1] else name


def materials(cells: Cells, *synonyms: dict[str, list[str]]) -> pa.Array:
    """Read material names, replacing each synonym by its name.

    A later list overrides an earlier.
    """
    names = {
        label_key(other): name
        for listed in synonyms
        for name, others in listed.items()
        for other in others
    }
    return _merged(cells, lambda text: material_name(names.get(label_key(text), text)))


def labels(cells: Cells) -> pa.Array:
    """Read labels and merge their spellings. Case is left alone, as a and A may be two codes."""
    return _merged(cells, lambda text: text, lambda text: STOPS.sub("", plain_text(text)).strip())


def _merged(
    cells: Cells, named: Callable[[str], str], key: Callable[[str], str] = label_key
) -> pa.Array:
    """Of the names with one key, that with the fewest full stops is kept, else the commonest."""
    texts, counts = (own.to_pylist() for own in cells.text.drop_null().value_counts().flatten())
    names = {text: named(text) for text in texts}
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for text, count in zip(texts, counts, strict=True):
        spellings[key(names[text])][names[text]] += count
    kept: dict[str, str] = {}
    for own in spellings.values():
        best = min(own, key=lambda name: (name.count("."), name != plain_text(name), -own[name]))
        kept |= dict.fromkeys(own, best)
    merged = sorted(f'"{name}" as "{best}"' for name, best in kept.items() if name != best)
    if merged:
        cells.raw.remark(
            "spellings_merged",
            f"{cells.place} spells some labels in several ways, and each is read as one: "
            f"{', '.join(merged[:SHOWN])}{', and more' * (len(merged) > SHOWN)}.",
        )
    return cells.each(lambda text: kept[names[text]], pa.string())
