"""Files: reads that explain a failure, and writes that leave either the whole file or nothing."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from igr_rs._base import faults
from igr_rs._base.messages import arg, phrase

PathLike = str | os.PathLike[str]

CHECK_THE_PATH = phrase("Check the path.", page="Check that the file is there.")
_EXISTS = "exists already and is never replaced. Choose another name."
LOCKED_WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
"""Seconds between tries on Windows, where a virus scanner or a sync client holds a fresh file for a moment."""
_LOCKED = (5, 32, 33)
"""Windows' codes for access denied, a sharing violation and a lock violation."""
_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


def as_path(path: object, name: str = "path") -> Path:
    """`path` as a `Path`, with `~` expanded."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise faults.bad_value(f"{arg(name)} must be the path of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def read_start(path: Path, most: int, remedy: str = CHECK_THE_PATH) -> bytes:
    """The first `most` bytes of a file."""
    try:
        with path.open("rb") as stream:
            return stream.read(most)
    except OSError as error:
        raise faults.bad_file(f"{path} cannot be read: {error.strerror}. {remedy}") from None


def make_folder(path: Path) -> list[str]:
    """Make a folder unless it exists, and return the names in it."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        return os.listdir(path)
    except OSError as error:
        raise faults.cannot_write(
            f"The folder {path} cannot be made: {error.strerror}. Choose another place."
        ) from None


def beside(path: Path, ending: str) -> Path:
    """A file in the same folder, named after `path`."""
    return path.parent / (path.stem + ending)


def numbered(path: Path) -> Iterator[Path]:
    """`path`, and then name-2, name-3 and so on, with the same endings."""
    stem, dot, endings = path.name.partition(".")
    yield path
    for number in count(2):
        yield path.with_name(f"{stem}-{number}{dot}{endings}")


def unused(path: Path) -> Path:
    """The first of the `numbered` names that is free."""
    return next(name for name in numbered(path) if not os.path.lexists(name))


def check_writable(*paths: Path, replace: bool = False) -> None:
    """Refuse names that have no folder to go in or, unless `replace` is set, that are taken."""
    for path in paths:
        if not replace and os.path.lexists(path):
            raise faults.cannot_write(f"{path} {_EXISTS}")
        if not os.path.isdir(path.parent):
            raise faults.cannot_write(f"The folder {path.parent} does not exist. Create it first.")


def write_bytes(path: PathLike, content: bytes, *, replace: bool = False) -> None:
    """Write `content` whole or not at all, and over an existing file only if `replace` is set."""
    with writing(path, replace=replace) as stream:
        stream.write(content)


@contextmanager
def writing(path: PathLike, *, replace: bool = False) -> Iterator[BinaryIO]:
    """Open a file that appears at `path` only once the block has ended without an error.

    Unless `replace` is set, a file that exists, or appears in the meantime, is left alone.
    """
    target = as_path(path)
    scratch = target.parent / f".igr-{secrets.token_hex(8)}.part"
    check_writable(target, replace=replace)
    try:
        nameless = _open_nameless(target.parent)
        with nameless or open(scratch, "x+b") as stream:
            yield stream
            _sync(stream)
            placed = nameless is not None and not replace and _link(nameless, target)
            if nameless and not placed and not _link(nameless, scratch):
                _copy(nameless, scratch)
        if not placed:
            _retry_while_locked(os.replace if replace else _move_to_new, scratch, target)
    except FileExistsError:
        raise faults.cannot_write(f"{target} {_EXISTS}") from None
    except OSError as error:
        raise faults.cannot_write(
            f"{target} was not written: {error.strerror or error}. {_remedy(error)}."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()
    _sync_folder(target.parent)


def _remedy(error: OSError) -> str:
    if _is_locked(error):
        return "Close it in other programs, or choose another place"
    elsewhere = phrase("Choose another place", page="Check that the folder can be written to")
    return "Free some space" if error.errno in _FULL else elsewhere


def _is_locked(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _LOCKED


def _retry_while_locked(move: Callable[[Path, Path], None], scratch: Path, target: Path) -> None:
    for seconds in LOCKED_WAITS:
        try:
            return move(scratch, target)
        except OSError as error:
            if not _is_locked(error):
                raise
        time.sleep(seconds)
    return move(scratch, target)


def _sync(stream: BinaryIO) -> None:
    """Put a file's content on the disk, where the file system offers that."""
    stream.flush()
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _sync_folder(folder: Path) -> None:
    """Put a new name on the disk, so that it outlasts a power cut. Windows and some shared drives cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _open_nameless(folder: Path) -> BinaryIO | None:
    """On Linux, a file without a name, of which even a kill leaves nothing behind."""
    if not hasattr(os, "O_TMPFILE") or not os.path.isdir("/proc/self/fd"):
        return None
    try:
        return open(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    except OSError:
        return None


def _link(nameless: BinaryIO, target: Path) -> bool:
    """Give a nameless file a name. False where the file system or a sandbox allows no hard links."""
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(nameless.fileno()), target, src_dir_fd=descriptors, follow_symlinks=True)
    except FileExistsError:
        raise
    except OSError:
        return False
    finally:
        os.close(descriptors)
    return True


def _copy(nameless: BinaryIO, scratch: Path) -> None:
    nameless.seek(0)
    with open(scratch, "xb") as stream:
        shutil.copyfileobj(nameless, stream)
        _sync(stream)


def _move_to_new(scratch: Path, target: Path) -> None:
    try:
        os.link(scratch, target)
    except FileExistsError:
        raise
    except OSError:  # Memory sticks and some shared drives have no hard links.
        if os.path.lexists(target):
            raise FileExistsError from None
        os.rename(scratch, target)
