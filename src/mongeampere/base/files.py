"""Files that are whole or absent, and locks that end with their process."""

import errno
import fcntl
import os
import re
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mongeampere.base.errors import SolveError


@contextmanager
def writing(path: Path, failure: type[SolveError] = SolveError) -> Iterator[None]:
    """Turn a failure to write into a message that names the file."""
    try:
        yield
    except OSError as error:
        raise failure(f"cannot write {path}: {cause_and_cure(error)}") from None


def cause_and_cure(error: OSError) -> str:
    """Say why a file could not be written, and what helps."""
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR):
        cure = "choose a folder in which you may write"
    else:
        cure = "free some space or choose another folder"
    return f"{error.strerror or error}; {cure}, and run again"


def xml_safe_name(name: str) -> str:
    """In characters that mean nothing to XML. Different names stay different."""
    plain = re.sub(r"[^\w .,+=@()-]", "_", name, flags=re.ASCII)
    return name if plain == name else f"{plain[:200]}-{zlib.crc32(os.fsencode(name)):08x}"


def make_draft_folder(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    # From Python 3.12 on its name is absolute, which messages should not be.
    return path.parent / Path(tempfile.mkdtemp(prefix=".draft-", dir=path.parent)).name


def publish(drafts: Path, path: Path) -> None:
    """Move all that is in the draft folder beside `path`, and `path` itself last."""
    for draft in sorted(drafts.rglob("*"), key=lambda file: file == drafts / path.name):
        if draft.is_file():
            with draft.open("rb") as handle:
                os.fsync(handle.fileno())  # a network file system reports a full disk only now
            target = path.parent / draft.relative_to(drafts)
            target.parent.mkdir(exist_ok=True)
            draft.replace(target)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only if all goes well."""
    with writing(path):
        drafts = make_draft_folder(path)
        try:
            yield drafts / path.name
            publish(drafts, path)
        finally:
            shutil.rmtree(drafts, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def try_lock(path: Path, wait: bool = False) -> int | None:
    """Lock the file until the returned descriptor is closed; None if another process holds it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        os.close(descriptor)
        return None
    except OSError:
        pass  # some cluster file systems have no locks
    return descriptor


def listing(folder: Path) -> set[str]:
    """NFS remembers for a while that a name was not found. A listing leaves no such memory."""
    try:
        return {path.name for path in folder.iterdir()}
    except (FileNotFoundError, NotADirectoryError):
        return set()


def has_locks(folder: Path) -> bool:
    """Lustre, for one, may be mounted without."""
    with tempfile.TemporaryFile(dir=folder) as trial:
        try:
            fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def remove_old_drafts(folder: Path) -> None:
    """Clear up after killed processes. A young draft may belong to one that is still writing."""
    for drafts in (*folder.glob(".draft-*"), *folder.glob("*/.draft-*")):
        with suppress(FileNotFoundError):
            if time.time() - drafts.stat().st_mtime > 60:
                shutil.rmtree(drafts, ignore_errors=True)
