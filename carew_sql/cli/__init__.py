"""The command line. Exit status: 0 done, 2 the user's input is wrong, 1 anything else."""

import io
import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from carew_udfs.errors import OutsideError

from carew_sql import InputError, connect

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
DatabasePath = Annotated[Path, typer.Argument(help="A DuckDB file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary, or the error, as JSON.")]
ConfigPath = Annotated[Path, typer.Argument(help="The config file.")]


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"carew-sql {version('carew-sql')}, on DuckDB {version('duckdb')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Which water mains to renew next, and why, as SQL queries."""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path("carew-demo"),
) -> None:
    """Copy the synthetic demo town to a folder, refresh it, and say what to look at."""
    from carew_sql.cli.demo import copy_demo

    refresh(copy_demo(folder))
    command = f'"{sys.argv[0]}"' if " " in sys.argv[0] else sys.argv[0]
    print(f"\nThe town is synthetic. Its settings are in {folder / 'carew.toml'}.")
    print(f"Open {folder / 'report.html'} in a browser, or try:")
    for query in (
        "select risk_rank, pipe_id, expected_failures from mart.pipe_forecasts limit 10",
        "select year, project, sum(cost) from mart.programme group by all order by all",
        "select name, help from carew_functions()",
    ):
        print(f'  {command} sql "{folder / "carew.duckdb"}" "{query}"')


@app.command()
def init(
    pipes: Annotated[str, typer.Argument(help="The file of mains.")],
    failures: Annotated[str, typer.Argument(help="The failure log.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The config to write.")] = Path(
        "carew.toml"
    ),
) -> None:
    """Write a commented config, with columns, units and dates guessed from the files."""
    from carew_sql.loading.drafting import write_config

    doubts = write_config(pipes, failures, output)
    print(f"Wrote {output}. Check the lines marked as guesses, then run: carew check {output}")
    for doubt in doubts:
        print(f"- {doubt}")


@app.command()
def check(config: ConfigPath = Path("carew.toml"), as_json: AsJson = False) -> None:
    """Load the sources and report their problems. Nothing is stored."""
    from carew_sql.cli.terminal import print_data, print_json
    from carew_sql.refreshing import run_check

    summary = run_check(config)
    print_json(summary) if as_json else print_data(summary, with_examples=True)


@app.command()
def refresh(
    config: ConfigPath = Path("carew.toml"),
    force: Annotated[
        bool, typer.Option("--force", help="Go on though an input has shrunk, and skip no step.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Load, clean, fit, forecast and plan. The previous results stay unless all of it succeeds."""
    from carew_sql.cli.terminal import print_json, print_summary, progress
    from carew_sql.refreshing import run_refresh

    with progress() as tell:
        summary = run_refresh(config, tell, force)
    print_json(summary) if as_json else print_summary(summary)


@app.command()
def publish(
    database: DatabasePath,
    to: Annotated[
        str, typer.Argument(help="A .xlsx or .gpkg file, a folder, or postgresql://user@host/name.")
    ],
    output_format: Annotated[
        str | None, typer.Option("--format", help="For a folder: parquet or csv.")
    ] = None,
    schema: Annotated[str, typer.Option(help="For PostgreSQL.")] = "mart",
    password_env: Annotated[
        str | None, typer.Option(help="The variable that holds its password.")
    ] = None,
) -> None:
    """Copy the mart for a BI tool, a GIS or a spreadsheet."""
    from carew_sql import publishing
    from carew_sql.config.sections import Target
    from carew_sql.engine.postgres import require_no_password

    target = Target(
        to=require_no_password(to),
        format=output_format,
        schema=schema or "mart",
        password_env=password_env,
    )
    print(f"Published to {publishing.publish(database, target)}")


@app.command()
def report(
    database: DatabasePath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="By default report.html, beside the database."),
    ] = None,
) -> None:
    """Write a report: one HTML file that works offline."""
    publish(database, str(output or database.with_name("report.html")), "report")


@app.command()
def sql(
    database: DatabasePath,
    query: Annotated[str | None, typer.Argument(help="Without one, a prompt opens.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", help="Read the query from a file.")
    ] = None,
    output_format: Annotated[
        OutputFormat, typer.Option("--format", help="csv and json give only the last result.")
    ] = OutputFormat.table,
    write: Annotated[bool, typer.Option("--write", help="Allow changes.")] = False,
) -> None:
    """Run a query with the carew functions, or open a prompt. Read-only unless --write."""
    from carew_sql.cli.prompt import prompt, run_query

    if file is not None:
        if query is not None:
            raise InputError("Give a query or --file, not both.")
        try:
            query = file.read_text(encoding="utf-8-sig")
        except (OSError, UnicodeError) as error:
            raise InputError(f"{file} cannot be read as UTF-8 text: {error}.") from None
    with connect(database, read_only=not write) as connection:
        if query is None and sys.stdin.isatty():
            prompt(connection, output_format)
        else:
            run_query(connection, sys.stdin.read() if query is None else query, output_format)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a console with a narrow code page
    try:
        app()
    except (InputError, OutsideError) as error:
        print(f"Error: {error}", file=sys.stderr)
        _print_failure(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception as error:
        _print_failure(error)
        raise


def _print_failure(error: Exception) -> None:
    if "--json" in sys.argv:
        print(json.dumps({"outcome": "failed", "error": str(error)}))
