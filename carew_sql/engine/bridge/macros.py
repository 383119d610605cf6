"""The files in sql/functions: one macro each, with its help in the leading comment."""

import re
from dataclasses import dataclass, replace
from functools import cache
from graphlib import TopologicalSorter

from carew_sql.engine.resources import resource


@dataclass(frozen=True)
class Macro:
    name: str
    sql: str
    arguments: str
    help: str
    returns: str | None  # the columns of its Python function, if it has one

    def has_default(self, argument: str) -> bool:
        return f" {argument} := " in f" {self.arguments}"

    def with_defaults(self, literals: dict[str, str]) -> "Macro":
        def chosen(found: re.Match[str]) -> str:
            return f"{found[1]} := {literals.get(found[1], found[2])}"

        signature, start, body = self.sql.partition(" as table")
        signature = re.sub(r"(\w+) := (\[.*?\]|[^,)\s]+)", chosen, signature)
        return replace(self, sql=signature + start + body)


@cache
def macros() -> list[Macro]:
    """All of them, each after those that it calls. A leading underscore marks an internal one."""
    paths = sorted((resource("sql") / "functions").glob("*.sql"))
    by_name = {path.stem: _parsed(path.stem, path.read_text(encoding="utf-8")) for path in paths}
    # Words will do here: parsing every macro would slow down each connect().
    calls = {
        name: sorted(set(re.findall(r"(\w+)[(']", macro.sql)) & by_name.keys() - {name})
        for name, macro in by_name.items()
    }
    return [by_name[name] for name in TopologicalSorter(calls).static_order()]


def _parsed(name: str, text: str) -> Macro:
    comment, _, definition = text.partition("\ncreate ")
    lines = [line.removeprefix("--").strip() for line in comment.splitlines()]
    arguments = re.search(r"\((.*?)\)\s+as\s", definition, re.DOTALL)
    return Macro(
        name,
        f"create or replace temporary {definition}",
        " ".join(arguments[1].split()) if arguments else "",
        lines[0],
        " ".join(lines).partition("Returns:")[2].strip() or None,
    )
