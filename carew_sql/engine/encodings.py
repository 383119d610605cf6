"""Detects the encoding of a text file."""

import codecs
import re
from pathlib import Path

from carew_udfs.errors import InputError

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Read as cp1252, other alphabets come out as runs of accents, or as signs inside words.
NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[A-Za-z][¡-¦¨-¬¯±³¸¹¼-¿„‚†‡ˆ‰‹›ƒ˜][A-Za-z]")
UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]")


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte order mark or UTF-16's zero bytes reveal, or else None."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each plain letter.
    for zeros, letters, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros:16:2] == bytes(8) and 0 not in start[letters:16:2]:
            return encoding
    return None


def legacy_encoding(path: Path, section: str, tried: str, may_guess: bool) -> str:
    """Choose an encoding for a file that could not be decoded as `tried`.

    Return cp1252 if guessing is allowed and the file reads as Western text. Otherwise raise an
    InputError that suggests an encoding.
    """
    content = path.read_bytes()
    text = content.decode("cp1252", "replace")
    if may_guess and not (
        "\ufffd" in text or NOT_WESTERN.search(text) or UTF8_LETTER.search(content)
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    likely = from_bytes(content[:1_000_000]).best()
    text = content.decode(tried, "replace")
    line = text.count("\n", 0, max(text.find("\ufffd"), 0)) + 1
    raise InputError(
        f"{path.name}, line {line}: the text is not {tried}. Set its encoding under [{section}]; "
        f'it may be encoding = "{likely.encoding if likely else "cp1252"}".'
    )
