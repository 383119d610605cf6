"""Notices a source file that changes while it is in use, as when tonight's export lands."""

from dataclasses import dataclass
from pathlib import Path

from carew_udfs.errors import InputError


def parts_of(path: Path) -> list[Path]:
    """List the files that a source is read from, including sidecars and write-ahead logs."""
    if path.is_dir():
        return sorted(p for p in path.iterdir() if p.is_file() and p.suffix != ".lock")
    if path.suffix.lower() in (".shp", ".dbf"):
        endings = (".shp", ".shx", ".dbf", ".prj", ".cpg")
        beside = (path.with_suffix(case(end)) for end in endings for case in (str.lower, str.upper))
        return [part for part in beside if part.exists()]
    logs = (path.with_name(path.name + end) for end in ("-wal", ".wal"))
    return [path, *(log for log in logs if log.exists() and log.stat().st_size)]


@dataclass(frozen=True)
class Stamp:
    """The inode, size and modification time of a source's files, taken before they are read."""

    path: Path
    marks: tuple[tuple[int, int, int], ...]

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        try:
            found = [part.stat() for part in parts_of(path)]
        except OSError:  # which reading it will report
            found = []
        return cls(path, tuple((own.st_ino, own.st_size, own.st_mtime_ns) for own in found))

    @property
    def is_outdated(self) -> bool:
        return self != Stamp.of(self.path)

    def require_unchanged(self) -> None:
        if self.is_outdated:
            raise InputError(
                f"{self.path.name} changed while the sources were being read, so they may not "
                "belong together. Nothing was stored. Try again once the export has ended."
            )
