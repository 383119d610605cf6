"""When two spellings are one id."""

import pyarrow as pa
import pyarrow.compute as pc

GUID = r"(?i)^\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?$"
WHOLE_NUMBER = r"^(-?\d+)[.,]0+$"


def plain_ids(text: pa.Array) -> pa.Array:
    """Ids stay text, but 1234.0 is how a spreadsheet or a data frame writes 1234."""
    return pc.replace_substring_regex(text, WHOLE_NUMBER, r"\1")


def id_keys(text: pa.Array) -> pa.Array:
    """The same for all spellings of an id. A GUID may be in either case, and have braces."""
    is_guid = pc.match_substring_regex(text, GUID)
    return pc.if_else(is_guid, pc.utf8_lower(pc.utf8_trim(text, "{}")), plain_ids(text))


def id_positions(wanted: pa.Array, known: pa.Array) -> pa.Array:
    """The position of each wanted id among the known ones, or null. The very same spelling comes
    before another."""
    exact = _positions(wanted, known)
    if exact.null_count == wanted.null_count:
        return exact
    return pc.coalesce(exact, _positions(id_keys(wanted), id_keys(known)))


def _positions(wanted: pa.Array, known: pa.Array) -> pa.Array:
    """Hashing only the ids that are wanted is quicker, as most pipes never fail."""
    encoded = wanted.dictionary_encode()
    codes = pc.index_in(known, encoded.dictionary, skip_nulls=True)
    rows = pc.indices_nonzero(codes.is_valid()).cast(pa.int64())
    first = pc.index_in(pa.array(range(len(encoded.dictionary)), codes.type), codes.drop_null())
    return rows.take(first).take(encoded.indices)
