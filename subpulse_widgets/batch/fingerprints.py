"""What a recorded row depends on: the code, the options and the file, but not the file's folder."""

import hashlib
import json
import os
from importlib.metadata import version
from pathlib import Path

from ..core.inputs import with_partners

_LIBRARIES = ("astropy", "numpy", "pandas", "scipy", "xarray")  # those whose arithmetic is in a row
# Namesakes can share a size and a time. Their noise differs everywhere, so a few pieces tell them apart.
_PIECES, _PIECE_BYTES = 16, 2**14


def code_digest(package: Path) -> str:
    """A digest of the source in a folder, and of the libraries' versions."""
    digest = hashlib.sha256(json.dumps([version(library) for library in _LIBRARIES]).encode())
    for file in sorted(package.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()


# Taken on import, since the files on disk may be upgraded while this code still runs.
CODE = code_digest(Path(__file__).parents[1])


def fingerprint(path: str, options: str) -> str | None:
    """Equal for two runs only if they give the same row. None if the file cannot be read."""
    chosen = json.loads(options)
    par = [Path(str(chosen.pop("par")))] if chosen.get("par") else []
    try:
        files = [_describe(file) for file in [*with_partners(path), *par] if os.path.isfile(file)]
    except OSError:
        return None
    return json.dumps([CODE, chosen, len(par), files]) if os.path.isfile(path) else None


def _describe(file: Path) -> tuple[str, int, int, str]:
    state, digest = file.stat(), hashlib.sha256()
    with file.open("rb") as stream:
        for start in range(0, state.st_size, max(_PIECE_BYTES, state.st_size // _PIECES)):
            stream.seek(start)
            digest.update(stream.read(_PIECE_BYTES))
    return file.name, state.st_size, state.st_mtime_ns, digest.hexdigest()
