"""`carew sql`: one query, or a prompt."""

import csv
import json
import math
import sys
from contextlib import suppress
from decimal import Decimal
from itertools import groupby, pairwise
from typing import Any

import duckdb
import sqlglot
from carew_udfs.errors import InputError, OutsideError

from carew_sql.catalogue.query_errors import mistakes_raised
from carew_sql.cli.terminal import console, table
from carew_sql.engine.spreadsheet_text import inert

HELP = "End a query with ; and leave with .quit or Ctrl-D. Try .tables, or: from carew_functions();"
SHOWN_ROWS = 200  # in a table on a terminal


def run_query(connection: duckdb.DuckDBPyConnection, script: str, output_format: str) -> None:
    """As tables, every statement's result is printed. CSV and JSON hold only the last."""
    for statement in _statements(script) if output_format == "table" else [script]:
        _run(connection, statement, output_format)


def _statements(script: str) -> list[str]:
    try:
        tokens = sqlglot.tokenize(script, "duckdb")
    except sqlglot.TokenError:
        return [script]  # DuckDB will say what is wrong
    runs = groupby(tokens, lambda token: token.token_type == sqlglot.TokenType.SEMICOLON)
    ends = [next(run).end + 1 for is_end, run in runs if is_end] + [len(script)]
    last = max((token.end for token in tokens), default=-1)
    return [script[start:end] for start, end in pairwise([0, *ends]) if start <= last]


def _run(connection: duckdb.DuckDBPyConnection, query: str, output_format: str) -> None:
    with mistakes_raised(duckdb.Error, query):
        relation = connection.sql(query)
        result = None if relation is None else relation.to_arrow_table()
    if result is None or (result.column_names == ["Success"] and not len(result)):
        return
    is_cut = output_format == "table" and sys.stdout.isatty() and len(result) > SHOWN_ROWS
    shown = result[:SHOWN_ROWS] if is_cut else result
    rows = list(zip(*(column.to_pylist() for column in shown.columns), strict=True))
    {"table": _print_table, "csv": _print_csv, "json": _print_json}[output_format](
        result.column_names, rows
    )
    if is_cut:
        print(f"The first {SHOWN_ROWS} of {len(result):,} rows. --format csv prints them all.")


def prompt(connection: duckdb.DuckDBPyConnection, output_format: str) -> None:
    with suppress(ImportError):
        import readline  # noqa: F401  (it gives input() its history and editing)
    print(HELP)
    pending = ""
    while True:
        try:
            pending += input("  ...> " if pending else "carew> ") + "\n"
            word = pending.strip().rstrip(";").lower()
            if word.lstrip(".") in ("quit", "exit"):
                return
            if word == ".tables":
                pending = "select schema, name from (show all tables) where not temporary;"
            if word != ".tables" and (word == "help" or word.startswith(".")):
                pending = ""
                print(HELP)
            elif pending.rstrip().endswith(";") or not pending.strip():
                query, pending = pending, ""
                if query.strip():
                    run_query(connection, query, output_format)
        except (InputError, OutsideError) as error:
            print(error, file=sys.stderr)
        except KeyboardInterrupt:
            pending = ""
            print()
        except EOFError:
            return


def _print_table(names: list[str], rows: list[tuple[Any, ...]]) -> None:
    def shown(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.2f}"
        return "" if value is None else str(value)

    texts = [i for i in range(len(names)) if any(isinstance(row[i], str) for row in rows)]
    console().print(table(names, ([shown(value) for value in row] for row in rows), texts))


def _print_csv(names: list[str], rows: list[tuple[Any, ...]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([inert(value) for value in row] for row in (names, *rows))


def _print_json(names: list[str], rows: list[tuple[Any, ...]]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, Decimal):
            return int(value) if value == int(value) else float(value)
        return None if isinstance(value, float) and not math.isfinite(value) else value

    names = [f"{n}_{i}" if n in names[: i - 1] else n for i, n in enumerate(names, start=1)]
    objects = [dict(zip(names, map(plain, row), strict=True)) for row in rows]
    print(json.dumps(objects, default=str, ensure_ascii=False, indent=1))
