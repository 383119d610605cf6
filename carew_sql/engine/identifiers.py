"""When two spellings are one id."""

import pyarrow as pa
import pyarrow.compute as pc

GUID = r"(?i)^\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?$"


def plain_ids(text: pa.Array) -> pa.Array:
    """Ids stay text, but 1234.0 is how a spreadsheet or a data frame writes 1234."""
    return pc.replace_substring_regex(text, r"^(\d+)[.,]0+$", r"\1")


def bare_guids(text: pa.Array) -> pa.Array:
    """A GUID is the same in either case, and with or without its braces. Other ids stay."""
    is_guid = pc.match_substring_regex(text, GUID)
    return pc.if_else(is_guid, pc.utf8_lower(pc.utf8_trim(text, "{}")), text)
