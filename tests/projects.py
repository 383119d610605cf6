"""Small projects on disk: two CSV files and their carew.toml."""

from carew_sql.cleaning import load_and_clean
from carew_sql.config import read_config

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


def clean(folder, *arguments, **settings):
    """A connection to the cleaned tables of such a project."""
    config = write_project(folder, *arguments, **settings)
    return load_and_clean(read_config(config), folder).connection
