"""The work of a survey on one file, and the record that keeps it from being done twice."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ..core.atomic import replacing
from ..core.version import __version__
from .rows import Row, analyse_file, measurements

# The folder and ending of each file that a job leaves in the output folder.
PRODUCTS = {"record": ("rows", ".json"), "analysis": ("analyses", ".nc"), "figure": ("figures", ".png")}


@dataclass(frozen=True)
class Job:
    """One file, with all that a worker must know. Paths are absolute and the options are JSON."""

    path: str
    options: str
    output: str | None = None
    extras: tuple[str, ...] = ()  # "analysis", "figure" or both

    def run(self) -> Row:
        """The file's row. The worker records it, so that finished work outlives the session."""
        if (row := self.finished_row()) is not None:
            return row
        fingerprint = self._fingerprint()
        row = {}
        try:
            result = analyse_file(self.path, json.loads(self.options) | {"progress": False})
            row = measurements(result)
            if "analysis" in self.extras:
                result.save(self._product("analysis"))
            if "figure" in self.extras:
                result.plot(path=self._product("figure"))
        except Exception as error:
            if row or not _is_fault_of_file(error):
                return row | {"error": f"{type(error).__name__}: {error}"}
            row = {"error": str(error)}
        if self.output is not None and fingerprint is not None:
            record = {"fingerprint": fingerprint, "extras": self.extras, "row": row}
            with replacing(self._product("record")) as draft:
                draft.write_text(json.dumps(record), encoding="ascii")
        return self._with_extras(row)

    def finished_row(self) -> Row | None:
        """The recorded row, unless the file, options or release have changed or a product is missing."""
        if self.output is None:
            return None
        try:
            record = json.loads(self._product("record").read_bytes())
            fingerprint, made, row = record["fingerprint"], record["extras"], dict(record["row"])
        except (OSError, ValueError, KeyError, TypeError):
            return None
        complete = "error" in row or all(x in made and self._product(x).is_file() for x in self.extras)
        return self._with_extras(row) if complete and fingerprint == self._fingerprint() else None

    def _with_extras(self, row: Row) -> Row:
        return row if "error" in row else row | {extra: str(self._product(extra)) for extra in self.extras}

    def _product(self, kind: str) -> Path:
        """Named after the file, and after its folder and options, so that namesakes stay apart."""
        folder, ending = PRODUCTS[kind]
        stem = re.sub(r"[^A-Za-z0-9+.-]+", "_", Path(self.path).stem).lstrip(".")[:80]
        digest = hashlib.sha256(json.dumps([self.path, self.options]).encode()).hexdigest()[:12]
        return Path(str(self.output), folder, f"{stem}-{digest}{ending}")

    def _fingerprint(self) -> str | None:
        """The release, and the size and time of the file and of a PRESTO header beside it."""
        if not os.path.isfile(self.path):
            return None
        files = [self.path, os.path.splitext(self.path)[0] + ".inf"]
        states = [os.stat(file) for file in files if os.path.isfile(file)]
        return json.dumps([__version__, [(state.st_size, state.st_mtime_ns) for state in states]])


def _is_fault_of_file(error: BaseException) -> bool:
    """Whether another try would end the same way, as it may not after a failing disk or lack of memory."""
    cause = error.__cause__
    of_machine = isinstance(cause, MemoryError) or (isinstance(cause, OSError) and cause.errno is not None)
    return isinstance(error, ValueError) and not of_machine
