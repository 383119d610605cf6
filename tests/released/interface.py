"""The public interface, as lists of facts. A released list may grow at its end, and no more.

python tests/released/interface.py    adds what is new to interface.json
"""

import inspect
import json
import shutil
import tempfile
from dataclasses import fields
from pathlib import Path
from typing import get_args

import sqlglot
import typer.main
from pydantic import BaseModel

import carew_sql
from carew_sql import cli
from carew_sql.config import sections as config
from carew_sql.engine.columns import KNOWN, SMALL_TABLES
from carew_sql.refreshing.summary import DataSummary, Summary

HERE = Path(__file__).parent
PINNED = HERE / "interface.json"
TABLES = """
    select schema_name || '.' || table_name, list(column_name || ' ' || data_type
        order by column_index)
    from duckdb_columns()
    where database_name = current_database() and not internal and (
        schema_name in ('main', 'mart')
        or table_name in ('format', 'defaults', 'dictionary', 'calls')
        or table_name in ('runs', 'run_inputs', 'run_steps')
    )
    group by all"""


def refreshed_town(folder):
    return carew_sql.refresh(shutil.copytree(HERE / "town", Path(folder) / "town")).database


def functions(con):
    """Each one's name, help, arguments and columns."""
    for name in ("scored", "weather"):  # default inputs, which `describe` only needs to exist
        con.execute(f"create or replace temporary view {name} as from pipes")
    for name, arguments, text in con.sql("from carew_functions()").fetchall():
        call = sqlglot.parse_one(f"select f({arguments})", dialect="duckdb").expressions[0]
        listed = [argument.sql("duckdb") for argument in call.expressions]
        required = ", ".join("'pipes'" for argument in listed if ":=" not in argument)
        columns = con.sql(f"describe from {name}({required})").fetchall()
        yield name, text, listed, [f"{column} {kind}" for column, kind, *_ in columns]


def _config():
    sections = {"carew.toml": config.Config}
    for name, field in config.Config.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                sections[name] = kind
    for name, section in sections.items():
        yield f"config {name}", [_key(*item) for item in section.model_fields.items()]
    for name, columns in KNOWN.items():
        yield f"config {name}.columns", sorted(columns)
    for name, table in SMALL_TABLES.items():
        yield f"config {name}.columns", sorted(table.columns.names)


def _key(name, field):
    is_plain = not (field.is_required() or isinstance(field.default, BaseModel))
    return (field.alias or name) + f" = {field.default}" * is_plain


def _commands():
    root = typer.main.get_command(cli.app)
    for name, command in {"": root, **root.commands}.items():
        yield (
            f"carew {name}".strip(),
            [f"{o} = {one.default}" for one in command.params for o in one.opts],
        )


def _python():
    for name in set(carew_sql.__all__) - {"InputError"}:
        parameters = inspect.signature(getattr(carew_sql, name)).parameters.values()
        yield f"carew_sql.{name}", [str(one.replace(annotation=one.empty)) for one in parameters]
    for summary in (Summary, DataSummary):
        yield f"summary {summary.__name__}", [field.name for field in fields(summary)]


def interface(con):
    """`con` is to the refreshed town."""
    found = dict([*_config(), *_commands(), *_python()])
    found |= {f"table {name}": columns for name, columns in con.sql(TABLES).fetchall()}
    for name, _, arguments, columns in functions(con):
        found |= {f"{name} takes": arguments, f"{name} gives": columns}
    return found


def breaks(pinned, found):
    """Arguments can be given by position, so theirs is part of the promise."""
    for name, facts in pinned.items():
        now = found.get(name)
        if now is None:
            yield f"{name} is gone"
        elif name.endswith(" takes") or name.startswith("carew_sql."):
            if now[: len(facts)] != facts:
                yield f"{name} no longer starts with {facts}"
        else:
            yield from (f"{name} has lost {fact}" for fact in facts if fact not in now)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, carew_sql.connect(refreshed_town(folder)) as con:
        current = interface(con)
    if broken := list(breaks(json.loads(PINNED.read_text()), current)):
        raise SystemExit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(current[name])}" for name in sorted(current))
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
