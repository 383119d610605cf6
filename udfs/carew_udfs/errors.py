"""The errors that a user can put right. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting, table or argument is wrong."""


class FitError(InputError):
    """A model's parameters cannot be estimated from the data. `term` names the cause, if known."""

    def __init__(self, message: str, term: str | None = None) -> None:
        super().__init__(message)
        self.term = term


class OutsideError(RuntimeError):
    """The environment failed, as with a full disk or a lost cluster. The input is not at fault."""


def require(holds: bool, argument: str, expectation: str) -> None:
    """Raise an InputError that says what the argument should be, unless the condition holds."""
    if not holds:
        raise InputError(f"The argument {argument} should be {expectation}.")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them when none is near."""
    names = {name.casefold(): name for name in known}
    nearest = get_close_matches(wrong.casefold(), names, n=1)
    if nearest:
        return f'Did you mean "{names[nearest[0]]}"?'
    listed = list(names.values())
    return f"Choose from: {', '.join(listed[:40])}{', ...' if len(listed) > 40 else ''}."
