"""A Parquet file for each table."""

from pathlib import Path

import pyarrow.parquet as pq

from carew_sql.publishing.mart import Mart, is_our_folder


def may_replace(folder: Path) -> bool:
    return is_our_folder(folder, ".parquet")


def write(mart: Mart, folder: Path) -> None:
    for name in mart.names:
        with (folder / f"{name}.parquet").open("wb") as file:
            pq.write_table(mart.table(name), file)
