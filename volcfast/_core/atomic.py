"""Replacing a file so that a reader, or a crash, never sees half of it."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from volcfast._core.errors import InputError

# With any side file that a library has put beside it.
_SCRATCH = re.compile(r"\..+\.(?P<process>\d{1,9})\.partial(\.\w+)?(-\w+)?")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    _make_room(target)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def remove_abandoned(folder: Path) -> None:
    """Delete the scratch files of processes that were killed. Call it before writing there."""
    for path in folder.glob(".*.partial*"):
        if (match := _SCRATCH.fullmatch(path.name)) and not _is_another(int(match["process"])):
            with suppress(OSError):
                path.unlink()


def _is_another(process: int) -> bool:
    """Whether another running process has this number. In a container, each has the last one's."""
    if process == os.getpid() or os.name != "posix":  # Windows will not delete a file in use
        return False
    try:
        os.kill(process, 0)
    except OSError:  # gone, or the number has passed to another user's process
        return False
    return True


def check_writable(
    path: Path, inputs: Iterable[str | os.PathLike[str] | None], *, whole_folders: bool = False
) -> None:
    """Fail before the long work if a file cannot be written, or is one of the inputs.

    With `whole_folders`, every file in an input folder is an input.
    """
    guarded = {path.resolve(), *(path.resolve().parents if whole_folders else ())}
    if path.exists() and any(each and Path(each).resolve() in guarded for each in inputs):
        raise InputError(f"--out would overwrite an input, {path}")
    _make_room(path)
    try:
        TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from error


def _make_room(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} cannot be written: it is a folder")
    if path.exists() and not path.is_file():  # replacing /dev/null would destroy it
        raise InputError(f"{path} cannot be written: it is not a regular file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{path} cannot be written: {path.parent} is not a folder") from error
