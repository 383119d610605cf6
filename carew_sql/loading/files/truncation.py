"""Refuses a file whose structure shows it is truncated, as by a full disk or a lost connection."""

import mmap
import re
import struct
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.errors import InputError

from carew_sql.loading.files.raw_table import RawTable
from carew_sql.loading.files.stamps import parts_of

LOST_BLOCK = bytes(512)  # what a disk holds where a write never arrived
PAGED = re.compile(rb'"exceededTransferLimit"\s*:\s*true')
DATE_SHAPE = re.compile(r"9{1,4}[-/.](9{1,2}|a{3,9})[-/.]9{1,4}|9{8}$|a{3,9} 9{1,2},? 9{4}")
TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale")
SAMPLE_ROWS = 5000


def cut_short(name: str, evidence: str, otherwise: str = "") -> InputError:
    """Make the error for a truncated file. `otherwise` is appended to the remedy."""
    return InputError(f"{name} is cut short: {evidence}. Export or copy it again{otherwise}.")


def require_no_lost_block(path: Path) -> None:
    """Reject a text file with a run of zero bytes, which an unfinished write leaves.

    This is only for encodings in which no character contains a zero byte.
    """
    if not path.stat().st_size:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content[-2:] == bytes(2) or content.find(LOST_BLOCK) >= 0:
            raise cut_short(path.name, "it has zero bytes where its text should go on")


def require_whole_last_row(raw: RawTable, value_count: int) -> None:
    """Reject a text file that has no final line break if its last row looks truncated.

    Many whole files have no final line break. A cut shows as a row whose `value_count` values stop
    early while being like the others as far as they go, or as a last value that is only the start
    of a date or of a geometry.
    """
    rows = raw.table[-SAMPLE_ROWS:]
    if len(rows) < 3 or value_count > len(raw.headers):
        return
    *earlier, last = (rows.column(n + 1).combine_chunks() for n in range(value_count))
    [number], value = rows["source_row"][-1:].to_pylist(), last[-1].as_py().strip()
    shape, others = _text_pattern(value), _text_patterns(last[:-1])
    is_start = any(other.startswith(shape) for other in others)
    if value_count < len(raw.headers):
        is_alone = sum(reason == "short_row" for _, reason in raw.doubtful_rows) == 1
        is_footer = rows.column(1)[-1].as_py().strip(" :").lower() in TOTALS
        is_cut = is_alone and not is_footer and (is_start or len(earlier) > 1)
        evidence = f"has {value_count} of the {len(raw.headers)} values"
    else:
        is_dates = all(DATE_SHAPE.match(other) for other in others)
        is_open = (value.count("(") > value.count(")") or not value) and all(
            other.endswith(")") for other in others
        )
        is_cut = is_open or (is_dates and is_start and shape not in others and len(rows) > 10)
        evidence = f'ends in "{value[-30:]}"'
    if is_cut:
        raise cut_short(
            raw.name,
            f"row {number}, its last, {evidence} and has no line break",
            "; or, if that row is whole, end it with a line break",
        )


def _text_pattern(text: str) -> str:
    """Replace each digit by 9 and each letter by a, so that texts of one format compare equal."""
    return re.sub(r"[^\W\d]", "a", re.sub(r"\d", "9", text))


def _text_patterns(column: pa.Array) -> set[str]:
    texts = pc.utf8_trim_whitespace(column).unique().to_pylist()
    return {_text_pattern(text if len(text) < 60 else text[:50] + text[-1]) for text in texts}


def require_whole_layer(path: Path) -> None:
    """Reject a GIS layer whose files are shorter than their headers say, or end unfinished."""
    suffix = path.suffix.lower()
    if suffix.endswith("json"):
        _require_every_page(path)
    for part in parts_of(path):
        header = _read(part, 0, 100).ljust(100, b"\0")
        stated = _stated_size(part.suffix.lower(), header)
        if (size := part.stat().st_size) < stated:
            raise cut_short(part.name, f"it has {size:,} bytes, and its header says {stated:,}")
        if _ends_in_lost_bytes(part, header):
            raise cut_short(part.name, "it has zero bytes where its last rows should be")


def _stated_size(suffix: str, header: bytes) -> int:
    if suffix in (".shp", ".shx"):
        return int(max(2 * struct.unpack_from(">I", header, 24)[0], 100))
    if suffix == ".dbf":
        records, start, width = struct.unpack_from("<IHH", header, 4)
        return int(max(start + records * width, 32))
    if suffix == ".gdbtable":
        return int(struct.unpack_from("<Q", header, 24)[0])
    if header.startswith(b"SQLite format 3") and header[24:28] == header[92:96]:
        [page], [pages] = struct.unpack_from(">H", header, 16), struct.unpack_from(">I", header, 28)
        return int(pages * (65_536 if page == 1 else page))
    return 0


def _ends_in_lost_bytes(part: Path, header: bytes) -> bool:
    """A copy that was given its full size at the start, and never finished, ends in zeros."""
    suffix, size = part.suffix.lower(), part.stat().st_size
    if suffix == ".dbf":  # each record starts with a space, or with * if it is deleted
        records, start, width = struct.unpack_from("<IHH", header, 4)
        return bool(records and _are_zero(part, start + (records - 1) * width, width))
    if suffix == ".shx" and size > 100:  # its last entry says where the last shape starts
        [words] = struct.unpack(">I", _read(part, size - 8, 4))
        shapes = [own for own in parts_of(part.with_suffix(".shp")) if own.suffix.lower() == ".shp"]
        return not words or any(_are_zero(own, 2 * words, 8) for own in shapes)
    return suffix == ".gdbtable" and size > 4096 and _are_zero(part, size - 1024, 1024)


def _read(path: Path, start: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(count)


def _are_zero(path: Path, start: int, count: int) -> bool:
    return _read(path, start, count) == bytes(count)


def _require_every_page(path: Path) -> None:
    start, end = (_read(path, at, 4096) for at in (0, max(path.stat().st_size - 4096, 0)))
    if PAGED.search(start) or PAGED.search(end):
        raise InputError(
            f"{path.name} is cut short: the server that wrote it sent only its first page "
            "(exceededTransferLimit). Download the whole layer."
        )
    if not end.rstrip(b" \t\r\n").endswith(b"}"):
        raise cut_short(path.name, "its last bracket is missing")
