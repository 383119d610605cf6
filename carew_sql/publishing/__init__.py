"""Publishes copies of the mart for BI tools, GIS and people."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import FrameType, ModuleType

from carew_udfs.errors import InputError, OutsideError, suggestion

from carew_sql.config.sections import Target
from carew_sql.engine.locks import FolderBusyError, scratch_folder
from carew_sql.engine.postgres import SCHEMES
from carew_sql.engine.replacing import faults_named, put_in_place
from carew_sql.publishing import folders
from carew_sql.publishing.mart import Mart, opened_mart

# For each format: the suffix of its one file, if it is no folder, and its module. That of a file
# has `foreign_content` and `write`; that of a folder is a `folders.TableFiles`.
FORMATS = {
    "parquet": (None, "parquet_files"),
    "csv": (None, "csv_files"),
    "excel": (".xlsx", "workbook"),
    "geopackage": (".gpkg", "geopackage"),
    "report": (".html", "report"),
}
PATIENCE_SECONDS = 600  # for another publish to the same place


def check_target(target: Target) -> str:
    """Return the name of a target's format. Reject one that is unknown or misfits the suffix."""
    if target.to.startswith(SCHEMES):
        return "postgres"
    by_suffix = {suffix: name for name, (suffix, _) in FORMATS.items()}
    name = target.format or by_suffix.get(Path(target.to).suffix.lower())
    if name not in FORMATS:
        raise InputError(
            f"The format to publish to {target.to} is not known. End its name in .xlsx, .gpkg or "
            f".html, or for a folder give its format. {suggestion(name or '', FORMATS)}"
        )
    if (suffix := FORMATS[name][0]) and Path(target.to).suffix.lower() != suffix:
        raise InputError(f"{target.to} would be a {suffix} file. End its name in that.")
    return name


def publish(database: Path, target: Target, folder: Path = Path()) -> str:
    """Copy the mart to the target, and return the path or URL that it went to.

    Each file is written in a scratch folder, and then renamed into place.
    """
    name = check_target(target)
    if name == "postgres":
        from carew_sql.publishing.postgres_schema import publish_to_postgres

        with opened_mart(database) as mart:
            publish_to_postgres(mart, target)
        return target.to
    path, (suffix, module) = folder / target.to, FORMATS[name]
    writer, real = import_module(f"{__name__}.{module}"), path.resolve()  # a link stays a link
    if real.exists() and real.is_dir() != (suffix is None):
        raise _foreign_content_error(path, "something")
    scratch = (real.parent if suffix else real) / f".{real.name}.publishing"
    # The mart is opened after any wait for the lock, so that no older one is published last.
    with (
        _tidied_if_terminated(),
        _locked_scratch(scratch, path),
        opened_mart(database) as mart,
        faults_named(path),
    ):
        if suffix:
            _publish_file(mart, real, writer, scratch / f"mart{suffix}")
        elif theirs := folders.foreign_content(mart, real, writer):
            raise _foreign_content_error(path, theirs)
        else:
            folders.write(mart, real, writer, scratch)
    return str(path)


def _publish_file(mart: Mart, path: Path, writer: ModuleType, new: Path) -> None:
    def require_ours() -> None:
        # An empty file is safe to overwrite.
        if path.exists() and path.stat().st_size and (theirs := writer.foreign_content(mart, path)):
            raise _foreign_content_error(path, theirs)

    written_at = path.stat().st_mtime_ns if path.exists() else None
    require_ours()
    writer.write(mart, new, path)
    if written_at is None or path.suffix.lower() == ".gpkg":  # made, or opened in a GIS, meanwhile
        require_ours()
    put_in_place(new, path, unchanged_since=written_at)


def _foreign_content_error(path: Path, theirs: str) -> InputError:
    return InputError(
        f"{path} holds {theirs}, which carew-sql did not write, and is left alone. "
        "Move that away, or publish to another name."
    )


@contextmanager
def _locked_scratch(scratch: Path, target: Path) -> Iterator[None]:
    """Lock the target's scratch folder. Parents made for it are removed again if left empty."""
    made = [parent for parent in scratch.parents if not parent.exists()]
    with ExitStack() as held:
        held.callback(_remove_if_empty, made)
        try:
            with faults_named(target):
                scratch.parent.mkdir(parents=True, exist_ok=True)
                held.enter_context(scratch_folder(scratch, PATIENCE_SECONDS))
        except FolderBusyError:
            raise OutsideError(
                f"Another publish to {target} has not ended in {PATIENCE_SECONDS // 60} minutes, "
                "so this one changed nothing. Wait for it or stop it, and try again."
            ) from None
        yield


def _remove_if_empty(nested: list[Path]) -> None:
    with suppress(OSError):
        for folder in nested:
            folder.rmdir()


@contextmanager
def _tidied_if_terminated() -> Iterator[None]:
    """SIGTERM, as from a scheduler, still ends the process, but only after the clean-up."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
