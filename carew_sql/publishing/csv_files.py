"""A CSV file for each table, in UTF-8 with the mark by which Excel knows that."""

import csv
from pathlib import Path

from carew_sql.publishing.mart import Mart, foreign_files
from carew_sql.spreadsheet_text import inert


def foreign_content(folder: Path) -> str | None:
    return foreign_files(folder, ".csv")


def write(mart: Mart, folder: Path) -> None:
    for name in mart.names:
        with (folder / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(mart.table(name).column_names)
            writer.writerows(map(inert, row) for row in mart.rows(name))
