"""Reads carew.toml, and says what is wrong with it."""

import codecs
import tomllib
from pathlib import Path
from typing import Any, get_args

from carew_udfs.errors import InputError, suggestion
from pydantic import ValidationError

from carew_sql.config.sections import Config, Failures, Section
from carew_sql.engine.argument_checks import problem
from carew_sql.engine.database import is_database


def read_config(path: Path) -> Config:
    if path.suffix.lower() != ".toml" and path.is_file() and is_database(path):
        raise InputError(f"{path} is a database. Give its config, such as carew.toml.")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give the path of a carew.toml, "
            "or run `carew demo` to get one to copy."
        ) from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return config_of(tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig")), path)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except RecursionError:
        raise InputError(
            f"{path} has brackets nested too deeply to read. No setting needs more than two "
            "levels: check that this is the right file."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in quotes, and a Windows path in "
            "single quotes."
        ) from None


def config_of(settings: dict[str, Any], path: Path) -> Config:
    try:
        return Config.model_validate(settings)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the cause.
        detail = min(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        raise InputError(f"{path}: {_explained(detail)}") from None


def _explained(detail: Any) -> str:
    if isinstance(cause := detail.get("ctx", {}).get("error"), InputError):
        return str(cause)
    # The place of an error in a union ends with the name of a type, which is no key.
    parts = [part for part in detail["loc"] if isinstance(part, str)]
    *sections, key = parts[: parts.index("columns") + 2] if "columns" in parts else parts
    under = f" under [{'.'.join(sections)}]" if sections else ""
    if detail["type"] == "extra_forbidden":
        return f'unknown key "{key}"{under}. {suggestion(key, _keys_under(sections))}'
    if sections[-1:] == ["columns"] and key in Failures.model_fields:
        return f"{key}{under} should name a column. As a setting it goes under [{sections[0]}]."
    if detail["type"] == "missing":
        is_section = not sections or key == "columns"
        name = f"the section [{'.'.join([*sections, key])}]" if is_section else f"{key}{under}"
        return f"{name} is missing. Add it."
    if detail["type"] in ("model_type", "dict_type"):
        return f"{key}{under} should be a section: [{'.'.join([*sections, key])}]."
    return f"{key}{under} {problem(detail)}."


def _keys_under(sections: list[str]) -> list[str]:
    section: type[Section] = Config
    for name in sections:
        if name in section.model_fields:
            kind = section.model_fields[name].annotation
            options = (kind, *get_args(kind))
            section = next(o for o in options if isinstance(o, type) and issubclass(o, Section))
    return [field.alias or name for name, field in section.model_fields.items()]
