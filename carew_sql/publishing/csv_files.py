"""A CSV file for each table, in UTF-8 with the mark by which Excel knows that."""

import csv
from pathlib import Path

from carew_sql.publishing.mart import Mart, is_our_folder
from carew_sql.spreadsheet_text import inert


def may_replace(folder: Path) -> bool:
    return is_our_folder(folder, ".csv")


def write(mart: Mart, folder: Path) -> None:
    for name in mart.names:
        with (folder / f"{name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(mart.table(name).column_names)
            writer.writerows(map(inert, row) for row in mart.rows(name))
