"""Recognises the markers that people and programs write for a missing value."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

# In lower case. These never name anything.
EMPTY = ("", "n/a", "#n/a", "<na>", "nat", "<none>", "null", "<null>", "(null)", "nan", "\\n")
# Nor do these, except by chance as an id in a hydraulic model.
MARKS = (
    *("na", "n.a.", "n.a", "n/a.", "n\\a", "n/d", "n.d.", "s/d", "k.a.", "k. a.", "#nv", "#n/d"),
    *("#null!", "(blank)", "<blank>", "(empty)", "[null]", "(none)", "nodata", "undefined"),
    *("-", "--", "---", "–", "—", "_", ".", "..", "...", "?", "??", "???", "*"),
    *("0000-00-00", "0000-00-00 00:00:00", "00/00/0000", "00.00.0000", "//", "/ /", "/  /"),
)
# These are no id, number, date or material. In another text they may be a level: lining "None".
WORDS = (
    *("none", "nil", "unknown", "unk", "unkn", "not known", "n/k", "missing", "no data", "tbd"),
    *("tba", "tbc", "not available", "not applicable", "not recorded", "unspecified"),
    *("unbekannt", "inconnu", "inconnue", "desconocido", "desconhecido", "sconosciuto"),
    *("onbekend", "ukjent", "ukendt", "okänd"),
)
BLANKS: tuple[str, ...] = EMPTY + MARKS
SPREADSHEET_ERROR = r"^(#{3,}|#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|WERT!|BEZUG!|VALEUR!))$"
NEGATIVE_CODES, POSITIVE_CODES = (-999, -9999, -99999, -999999, -32768), (999, 9999, 99999, 999999)
NO_DATA_FLOAT = -1e30  # rasters use the lowest float
# A log may give these for a failure whose pipe is not known.
NO_IDS = ("0", "-1", *map(str, (*NEGATIVE_CODES, *POSITIVE_CODES)))


def without(text: pa.Array, markers: tuple[str, ...]) -> pa.Array:
    """Replace by null each text that is one of the markers, whatever its case."""
    return pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(markers, pa.string())), None, text)


def without_errors(text: pa.Array) -> pa.Array:
    """Replace by null each spreadsheet error, such as #REF!."""
    return pc.if_else(pc.match_substring_regex(text, SPREADSHEET_ERROR), None, text)


def missing_value_codes(numbers: pa.Array) -> list[float]:
    """Find codes such as -9999 that are over three times as large as any other value in a column.

    A positive one must also be repeated, since one main may well be 999 m long.
    """
    values = numbers.drop_null().to_numpy()
    is_code = np.isin(values, (*NEGATIVE_CODES, *POSITIVE_CODES)) | (values < NO_DATA_FLOAT)
    largest = np.abs(values[~is_code]).max(initial=0)
    codes, counts = np.unique(values[is_code], return_counts=True)
    is_evident = (np.abs(codes) > 3 * largest) & ((codes < 0) | (counts > 1))
    return list(codes[is_evident].tolist())
