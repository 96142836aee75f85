"""`karush backup`, `restore` and `repair`, which work on the files of a data folder."""

import os
import tempfile
import zipfile
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from karush_service.listener import StartupError
from karush_service.serve import journal
from karush_service.serve.folder import DataFolder

_PIECE = 1 << 20
_MOST_TRIES = 10
# What a folder may hold and still count as empty.
_NO_DATA = {"lock", "lost+found"}


def back_up(data_dir: Path, target: Path) -> None:
    """Redis only appends, so the files up to their last whole change are the store at a moment."""
    source = data_dir.expanduser() / journal.FOLDER
    if not (source / journal.MANIFEST).exists():
        raise StartupError(f"There is no store in {data_dir}. Name its folder with --data-dir.")
    try:
        with ExitStack() as stack:
            manifest, files = _open_all(source, stack)
            draft = (
                Path(stack.enter_context(tempfile.TemporaryDirectory(dir=target.parent))) / "zip"
            )
            draft.touch(mode=0o600)
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(journal.MANIFEST, manifest)
                for name, file in files.items():
                    _add(archive, name, file, name in journal.listed(manifest, "i"))
            _sync(draft)
            draft.replace(target)
    except OSError as error:
        raise StartupError(f"Cannot back up to {target}: {error}.") from None


def restore(backup: Path, data_dir: Path) -> None:
    folder = DataFolder(data_dir)
    if {path.name for path in folder.path.iterdir()} - _NO_DATA:
        raise StartupError(f"The folder {folder.path} is not empty. Restore into a new one.")
    try:
        with (
            zipfile.ZipFile(backup) as archive,
            tempfile.TemporaryDirectory(dir=folder.path) as scratch,
        ):
            draft = Path(scratch, journal.FOLDER)
            manifest = archive.read(journal.MANIFEST).decode()
            for name in (journal.MANIFEST, *journal.listed(manifest, "bi")):
                _sync(Path(archive.extract(name, draft)))
            draft.rename(folder.path / journal.FOLDER)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError) as error:
        raise StartupError(f"{backup} is damaged, or is no backup of Karush: {error}.") from None
    except OSError as error:
        raise StartupError(f"Cannot restore from {backup}: {error}.") from None


def repair(data_dir: Path) -> str:
    """Returns what was done."""
    if not (data_dir.expanduser() / journal.FOLDER).exists():
        raise StartupError(f"There is no store in {data_dir}. Name its folder with --data-dir.")
    folder = DataFolder(data_dir)
    try:
        if (damage := journal.find_damage(folder.path)) is None:
            return "The append-only file is whole."
        kept = journal.cut(damage)
    except OSError as error:
        raise StartupError(f"Cannot repair the store: {error}.") from None
    original = f"The original is in {kept}." if kept else "There was no room to keep the original."
    return f"The store is as it was before the damage. {original}"


def _open_all(source: Path, stack: ExitStack) -> tuple[str, dict[str, BinaryIO]]:
    """A rewrite replaces the files, but those that we hold open stay readable."""
    for _ in range(_MOST_TRIES):
        manifest = (source / journal.MANIFEST).read_text()
        with suppress(FileNotFoundError):
            names = journal.listed(manifest, "bi")
            files: dict[str, BinaryIO] = {
                name: stack.enter_context((source / name).open("rb")) for name in names
            }
            if manifest == (source / journal.MANIFEST).read_text():
                return manifest, files
    raise FileNotFoundError(f"a file that {source / journal.MANIFEST} lists is missing")


def _add(archive: zipfile.ZipFile, name: str, file: BinaryIO, holds_commands: bool) -> None:
    left = size = os.fstat(file.fileno()).st_size
    if holds_commands:
        left = journal.whole_length(file, size)
        if left < size and journal.resumes(file, left, size):
            raise StartupError(f"{file.name} is damaged at byte {left}. Run karush repair first.")
        file.seek(0)
    with archive.open(name, "w", force_zip64=True) as member:
        while piece := file.read(min(left, _PIECE)):
            left -= member.write(piece)


def _sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
