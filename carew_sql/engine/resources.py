"""Where the SQL and the demo town are."""

from pathlib import Path


def resource(name: str) -> Path:
    """A wheel has them inside carew_sql; a checkout has them beside it."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name
