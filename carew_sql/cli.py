"""The command line. Exit status: 0 done, 2 the user's input is wrong, 1 anything else."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from carew_sql import InputError, connect

app = typer.Typer(
    help="Which water mains to renew next, and why, as SQL queries.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
ConfigPath = Annotated[Path, typer.Argument(help="The config file.")]


class OutputFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(help="Where to put it.")] = Path("carew-demo"),
) -> None:
    """Copy the synthetic demo town to a folder, refresh it, and say what to look at."""
    from carew_sql.demo import copy_demo

    refresh(copy_demo(folder))
    command = f'"{sys.argv[0]}"' if " " in sys.argv[0] else sys.argv[0]
    print(f"\nThe town is synthetic. Its settings are in {folder / 'carew.toml'}. Try:")
    for query in (
        "select risk_rank, pipe_id, expected_failures from mart.pipe_forecasts limit 10",
        "select reason, action, count(*) from data_issues group by all",
        "select name, help from carew_functions()",
    ):
        print(f'  {command} sql "{folder / "carew.duckdb"}" "{query}"')


@app.command()
def init(
    pipes: Annotated[str, typer.Argument(help="The file of mains.")],
    failures: Annotated[str, typer.Argument(help="The failure log.")],
    output: Annotated[Path, typer.Option(help="The config to write.")] = Path("carew.toml"),
) -> None:
    """Write a commented config, with columns, units and dates guessed from the files."""
    from carew_sql.drafting import write_config

    doubts = write_config(pipes, failures, output)
    print(f"Wrote {output}. Check the lines marked as guesses, then run: carew check {output}")
    for doubt in doubts:
        print(f"- {doubt}")


@app.command()
def check(config: ConfigPath = Path("carew.toml")) -> None:
    """Load the sources and report their problems. Nothing is stored."""
    from carew_sql.refreshing import run_check
    from carew_sql.terminal import print_data

    print_data(run_check(config), with_examples=True)


@app.command()
def refresh(config: ConfigPath = Path("carew.toml")) -> None:
    """Load, clean, fit and forecast. The previous results stay unless all of it succeeds."""
    from carew_sql.refreshing import run_refresh
    from carew_sql.terminal import print_summary, progress

    with progress() as report:
        summary = run_refresh(config, report)
    print_summary(summary)


@app.command()
def sql(
    database: Annotated[Path, typer.Argument(help="A DuckDB file.")],
    query: Annotated[str | None, typer.Argument(help="Without one, a prompt opens.")] = None,
    file: Annotated[
        Path | None, typer.Option("--file", "-f", help="Read the query from a file.")
    ] = None,
    output_format: Annotated[OutputFormat, typer.Option("--format")] = OutputFormat.table,
    write: Annotated[bool, typer.Option("--write", help="Allow changes.")] = False,
) -> None:
    """Run a query with the carew functions, or open a prompt. Read-only unless --write."""
    from carew_sql.querying import prompt, run_query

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
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
