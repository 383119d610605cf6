"""Reads coded-value domains, by which a GeoPackage or a geodatabase says what 1 and 2 mean."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from xml.etree import ElementTree

import pyarrow as pa
import pyarrow.compute as pc

Domain = dict[str, str]  # the meaning of each code

GEOPACKAGE_DOMAINS = """
    select column_name, value, choices.description
    from gpkg_data_columns
    join gpkg_data_column_constraints as choices using (constraint_name)
    where lower(table_name) = lower(?) and constraint_type = 'enum'"""


def domains_of(path: Path, driver: str, layer: str) -> dict[str, Domain]:
    """Read a layer's domains, by field.

    Codes that are words, such as CI, need no decoding and are left out.
    """
    read = {"GPKG": _of_geopackage, "OpenFileGDB": _of_geodatabase}.get(driver)
    domains: dict[str, Domain] = {}
    for field, code, meaning in read(path, layer) if read else ():
        if meaning and (number := code_number(code)) is not None:
            domains.setdefault(field, {})[number] = meaning
    return domains


def code_number(code: str | None) -> str | None:
    """Normalise a numeric code, so that 1, 01 and 1.0 are equal. Return None for any other."""
    try:
        return repr(float(code or ""))
    except ValueError:
        return None


def meanings_of(codes: pa.ChunkedArray, domain: Domain) -> pa.Array:
    """Replace each code by its meaning. A code that the domain lacks stays as it is."""
    encoded = codes.combine_chunks().dictionary_encode()
    meanings = [domain.get(code_number(own) or "", own) for own in encoded.dictionary.to_pylist()]
    return pa.array(meanings, pa.string()).take(encoded.indices)


def are_own_values(codes: pa.Array, meanings: pa.Array) -> bool:
    """Tell whether the codes are themselves the values, as 6 for "6 inch main" or 150 for
    "Standard".

    Meanings that are plain sizes are better than their codes, as they may have a unit.
    """
    first = pc.struct_field(pc.extract_regex(meanings, r"(?P<first>\d+(?:\.\d+)?)"), "first")
    is_size = pc.match_substring_regex(meanings, r'(?i)^[\d. ]+(mm|in|inch|"|m|ft)?$')
    are_sizes = pc.all(is_size.filter(first.is_valid())).as_py()
    return not pc.any(pc.not_equal(first, codes)).as_py() and not are_sizes


def _of_geopackage(path: Path, layer: str) -> list[tuple[str, str, str]]:
    # Without a log beside it, a file that is opened as immutable needs no right to its folder.
    mode = "mode=ro" if path.with_name(f"{path.name}-wal").exists() else "immutable=1"
    with (
        closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as file,
        suppress(sqlite3.OperationalError),  # it has no such tables
    ):
        return file.execute(GEOPACKAGE_DOMAINS, [layer]).fetchall()
    return []


def _of_geodatabase(path: Path, layer: str) -> list[tuple[str, str, str]]:
    """Read the domains from the geodatabase's XML catalogue. Subtypes count as codes too."""
    import pyogrio

    try:
        items = pyogrio.read_arrow(path, "GDB_Items", read_geometry=False, LIST_ALL_TABLES="YES")[1]
    except pyogrio.errors.DataLayerError:  # one from before ArcGIS 10
        return []
    texts = zip(items["Name"].to_pylist(), items["Definition"].to_pylist(), strict=True)
    trees = [(name, ElementTree.fromstring(text)) for name, text in texts if text]
    choices = {
        name: [(own.findtext("Code", ""), own.findtext("Name", "")) for own in values]
        for name, tree in trees
        if (values := list(tree.iter("CodedValue")))
    }
    found = []
    for tree in (tree for name, tree in trees if name == layer):
        for field in tree.iter("GPFieldInfoEx"):
            own = choices.get(field.findtext("DomainName"), [])
            found += [(field.findtext("Name", ""), code, meaning) for code, meaning in own]
        found += [
            (
                tree.findtext("SubtypeFieldName", ""),
                subtype.findtext("SubtypeCode", ""),
                subtype.findtext("SubtypeName", ""),
            )
            for subtype in tree.iter("Subtype")
        ]
    return found
