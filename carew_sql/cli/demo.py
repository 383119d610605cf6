"""Copies the demo town."""

from pathlib import Path

from carew_udfs.errors import InputError

from carew_sql.engine.resources import resource


def copy_demo(folder: Path) -> Path:
    """Return the path of the copy's config. A file that differs from the demo's is never lost."""
    files = {
        path.name: path.read_bytes() for path in (resource("fixtures") / "demo_town").iterdir()
    }
    try:
        for name, content in files.items():
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                raise InputError(
                    f"{folder / name} exists and is not the demo's. Name another folder, or "
                    f"keep your changes and run: carew refresh {folder / 'carew.toml'}"
                )
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written: {error.strerror}. Name another folder."
        ) from None
    return folder / "carew.toml"
