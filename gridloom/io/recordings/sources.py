"""The files that a path stands for: itself, those in a folder, or those in an archive."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from gridloom.errors import GridloomError, listing, suggest, warn
from gridloom.io.text import packing
from gridloom.io.text.decoding import read_bytes, read_files
from gridloom.io.text.packing import plain_name

_SURE = (".csv", ".tsv", ".txt", ".xlsx", ".cfg", ".cff", ".dat", ".bin", ".lvm", ".parquet", ".pq")
_DOUBTFUL = (".mat", ".out")  # these may as well hold a network or a log
SUFFIXES = (*_SURE, *_DOUBTFUL, *packing.SUFFIXES)
_NOTES = ("readme", "license", "licence")


@dataclass(frozen=True)
class Source:
    """A file on the disk, or one that is unpacked already."""

    path: Path
    unpacked: dict[Path, bytes] = field(default_factory=dict, compare=False, repr=False)  # with its archive's others
    is_doubtful: bool = False  # it lies beside sure recordings, and need not be one

    @property
    def suffix(self) -> str:
        return plain_name(self.path).suffix.lower()

    @property
    def stem(self) -> str:
        return plain_name(self.path).stem

    def read(self, limit: int | None = None) -> bytes:
        if self.path not in self.unpacked:
            return read_bytes(self.path, limit)
        if limit is not None and len(self.unpacked[self.path]) > limit:
            raise packing.too_large(self.path, limit)
        return self.unpacked[self.path]

    def sibling(self, suffix: str, stem: str | None = None) -> "Source | None":
        """The file beside this one with its stem and this suffix, in any letter case, packed or not."""
        if stem is None and self.suffix == suffix:
            return self
        stem = stem or self.stem
        beside = {each for each in self.unpacked if each.parent == self.path.parent}
        with suppress(OSError, ValueError):
            beside |= set(self.path.parent.iterdir())
        found = sorted(each for each in beside if plain_name(each).name.lower() == stem.lower() + suffix)
        found = [each for each in found if plain_name(each).stem == stem] or found
        found = [each for each in found if (each == plain_name(each)) == (self.path == plain_name(self.path))] or found
        if len(found) > 1 and not (found[0].exists() and found[0].samefile(found[-1])):
            raise GridloomError(f"{self.path} could belong with any of {listing(it.name for it in found)}. Keep one.")
        return replace(self, path=found[0]) if found else None


def sources_in(paths: Iterable[Path]) -> Iterator[Source]:
    """Each recording once. An archive is unpacked only when its turn comes."""
    seen = set()
    for path in paths:
        for source in _in_folder(path) if os.path.isdir(path) else _in_file(Source(path)):
            if source.path not in seen:
                seen.add(source.path)
                yield source


@contextmanager
def excused(source: Source) -> Iterator[None]:
    """The refusal of a doubtful file is only a warning."""
    try:
        yield
    except GridloomError as error:
        if not source.is_doubtful:
            raise
        warn(f"{source.path} is left out: {error}")


def _in_folder(folder: Path) -> Iterator[Source]:
    entries = sorted(each for each in folder.iterdir() if not each.name.startswith((".", "~$")))
    files = [Source(each) for each in entries if each.is_file()]
    for source in _recordings(folder, files, [each for each in entries if each.is_dir()]):
        with excused(source):
            yield from _in_file(source)


def _in_file(source: Source) -> list[Source]:
    path = source.path
    archive = next((each for each in (path, *path.parents) if os.path.isfile(each)), None)
    if archive is None or not _is_packed(archive):
        return [source]
    files = read_files(archive)
    inside = [Source(each, files, source.is_doubtful) for each in files if each.is_relative_to(path)]
    if not inside and path != archive:
        names = [each.relative_to(archive).as_posix() for each in files]
        raise GridloomError(f"{path}: there is no such file. {suggest(path.name, names, 'The archive holds')}")
    return inside if len(inside) == 1 else _recordings(path, inside, [])


def _is_packed(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:  # reading it whole reports the cause
        return packing.is_packed(file.read(512))
    return False


def _recordings(folder: Path, files: list[Source], subfolders: list[Path]) -> list[Source]:
    def family(source: Source) -> tuple[Path, str]:
        return source.path.parent, source.stem.lower()

    described = {family(each) for each in files if each.suffix == ".cfg"}
    files = [each for each in files if each.suffix == ".cfg" or family(each) not in described]
    files = [each for each in files if each.stem.lower() not in _NOTES and each.suffix != ".inf"]
    files.sort(key=lambda each: each.path)
    own = [each for each in files if each.suffix in SUFFIXES or each.path.suffix.lower() in SUFFIXES]
    if not own and subfolders:
        raise _only_subfolders(folder, subfolders)
    if not own:
        raise GridloomError(f"{folder} holds no recording. Give one with {listing(SUFFIXES, len(SUFFIXES))} files.")
    if others := [each.path.name for each in files if each not in own]:
        warn(f"{folder}: {listing(others)} left out, as no recording by the extension. Name a file to read it.")
    has_sure = any(each.suffix in _SURE for each in own)
    return [replace(each, is_doubtful=each.is_doubtful or (has_sure and each.suffix not in _SURE)) for each in own]


def _only_subfolders(folder: Path, subfolders: list[Path]) -> GridloomError:
    advice = "Give one of them, or a list of them."
    if any("=" in each.name for each in subfolders):  # their names hold a column that their files lack
        merge = f'pandas.read_parquet({str(folder)!r}).to_parquet("all.parquet")'
        advice = f"If it is a partitioned Parquet table, make one file of it: {merge}"
    names = listing(each.name for each in subfolders)
    return GridloomError(f"{folder} holds no recording itself, and its subfolders ({names}) are not searched. {advice}")
