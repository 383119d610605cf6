"""A Parquet file for each table."""

from pathlib import Path

import pyarrow.parquet as pq

from carew_sql.publishing.mart import Mart, foreign_files


def foreign_content(folder: Path) -> str | None:
    return foreign_files(folder, ".parquet")


def write(mart: Mart, folder: Path) -> None:
    for name in mart.names:
        with (folder / f"{name}.parquet").open("wb") as file:
            pq.write_table(mart.table(name), file)
