"""Small projects on disk: two CSV files and their carew.toml."""

import csv
import io

from carew_sql.config.reading import read_config
from carew_sql.loading.cleaning import load_and_clean

COLUMNS = {
    "pipe_id": "id",
    "installed_on": "laid",
    "removed_on": "removed",
    "length_m": "length",
    "diameter_mm": "diameter",
    "material": "material",
}


def write_project(folder, pipes_file, failures_file, pipes="", failures="", columns=COLUMNS):
    """`pipes` and `failures` are further lines for those sections."""
    for name, content in (("pipes.csv", pipes_file), ("breaks.csv", failures_file)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    mapping = "\n".join(f"{ours} = '''{theirs}'''" for ours, theirs in columns.items())
    config = folder / "carew.toml"
    config.write_text(
        f'[pipes]\nsource = "pipes.csv"\n{pipes}\n[pipes.columns]\n{mapping}\n'
        f'[failures]\nsource = "breaks.csv"\n{failures}\n'
        '[failures.columns]\npipe_id = "pipe"\nfailed_on = "day"\n',
        encoding="utf-8",
    )
    return config


def small_town(folder, last_year=2019, more="", ids="P{}".format):
    """Forty pipes in a row, the first ten of which fail in turn, four times a year."""
    pipes = [("id", "laid", "removed", "length", "diameter", "material", "wkt")]
    for n in range(40):
        line = f"LINESTRING ({540_000 + 100 * n} 4810000, {540_100 + 100 * n} {4_810_000 + n})"
        pipes.append((ids(n), 1930 + n, "", 100, 150, "CI" if n < 20 else "DI", line))
    breaks = [("pipe", "day")]
    for n in range(4 * (last_year - 2009)):
        breaks.append((ids(n % 10), f"{2010 + n // 4}-{2 + 3 * (n % 4):02}-15"))
    window = f"records_from = 2010\nrecords_to = {last_year}"
    columns = COLUMNS | {"geometry_wkt": "wkt"}
    config = write_project(folder, _csv(pipes), _csv(breaks), 'crs = "EPSG:26917"', window, columns)
    with config.open("a", encoding="utf-8") as file:
        file.write(f'[forecast]\nmodel = "poisson"\ncompare = []\n{more}')
    return config


def _csv(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def clean(folder, *arguments, **settings):
    """A connection to the cleaned tables of such a project."""
    config = write_project(folder, *arguments, **settings)
    return load_and_clean(read_config(config), folder).connection
