"""Write a file whole or not at all, and never over the observation that it is made from."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .inputs import PathName, refuse_overwriting_origin


@contextmanager
def replacing(path: PathName, origin: str | None = None) -> Iterator[Path]:
    """Yield a hidden file beside `path` to write to, which takes its place if the block succeeds.

    An older file stays whole until then, and passes on its permissions. A link is followed.
    `origin` is the attribute `file` of the stack that the contents come from; its files are refused.
    """
    if origin is not None:
        refuse_overwriting_origin(path, origin)
    target = Path(os.path.realpath(Path(path).expanduser()))
    _check_replaceable(target)
    draft = target.with_name(f".draft-{secrets.token_hex(8)}{target.suffix[:16]}")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno or errno.EIO, f"Nothing was written: {reason}", str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _check_replaceable(target: Path) -> None:
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "There is no such folder to write in", str(target.parent))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder; give the name of a file", str(target))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "Only an ordinary file can be replaced", str(target))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", str(target))
