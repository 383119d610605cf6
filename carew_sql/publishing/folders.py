"""Publishes the mart as a folder with a file for each table."""

from pathlib import Path
from typing import Protocol

import pyarrow as pa

from carew_sql.engine.replacing import put_in_place
from carew_sql.publishing.mart import DICTIONARY, Mart
from carew_sql.publishing.ownership import Listing, foreign_tables, listing_of


class TableFiles(Protocol):
    """The interface of a module that reads and writes one file per table."""

    SUFFIX: str

    def column_names(self, path: Path) -> list[str]: ...

    def read(self, path: Path) -> pa.Table: ...

    def write(self, table: pa.Table, path: Path) -> None: ...


def foreign_content(mart: Mart, folder: Path, files: TableFiles) -> str | None:
    """Describe what the folder holds that we did not write, or return None if there is nothing.

    Without our dictionary, any file of this format counts. With it, only what would be overwritten
    does.
    """
    if not (listing := _listing(folder, files)):
        return next((path.name for path in folder.glob(f"*{files.SUFFIX}")), None)
    paths = {name: folder / f"{name}{files.SUFFIX}" for name in {*mart.names, *listing}}
    found = {name: files.column_names(path) for name, path in paths.items() if path.exists()}
    return foreign_tables(found, listing)


def write(mart: Mart, folder: Path, files: TableFiles, scratch: Path) -> None:
    """Replace our files in the folder, and delete those of tables that the mart no longer has.

    The dictionary says which files are ours. While they are being replaced it lists both the old
    and the new, so that a publish which is killed half way does not block the next.
    """
    earlier = _listing(folder, files)
    for name in mart.names:
        files.write(mart.table(name), scratch / f"{name}{files.SUFFIX}")
    known = listing_of(mart.dictionary.to_pylist())
    leaving = [
        {"table_name": name, "column_name": column}
        for name, columns in earlier.items()
        for column in sorted(columns - known.get(name, set()))
    ]
    both = pa.concat_tables(
        [mart.dictionary, pa.Table.from_pylist(leaving, mart.dictionary.schema)]
    )
    files.write(both, scratch / "both")
    put_in_place(scratch / "both", folder / f"{DICTIONARY}{files.SUFFIX}")
    for name in earlier.keys() - known.keys():
        (folder / f"{name}{files.SUFFIX}").unlink(missing_ok=True)
    for name in mart.names:  # the dictionary is the last
        put_in_place(scratch / f"{name}{files.SUFFIX}", folder / f"{name}{files.SUFFIX}")


def _listing(folder: Path, files: TableFiles) -> Listing:
    try:
        return listing_of(files.read(folder / f"{DICTIONARY}{files.SUFFIX}").to_pylist())
    except (FileNotFoundError, pa.ArrowInvalid):
        return {}
