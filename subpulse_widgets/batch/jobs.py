"""The work of a survey on one file, and the record that keeps it from being done twice."""

import hashlib
import json
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.atomic import replacing
from .fingerprints import fingerprint
from .rows import Row, analyse_file, measurements, mode_rows

# The folder and ending of each file that a job leaves in the output folder.
PRODUCTS = {"record": ("rows", ".json"), "analysis": ("analyses", ".nc"), "figure": ("figures", ".png")}
_DIGITS = 12  # of the digest in a product's name: a million namesakes are unlikely to share one


@dataclass(frozen=True)
class Job:
    """One file, with all that a worker must know. Paths are absolute and the options are JSON."""

    path: str
    options: str
    output: str | None = None
    extras: tuple[str, ...] = ()  # "analysis", "figure" or both
    modes: bool = False

    def run(self) -> Row:
        """The file's row. The worker records it, so that finished work outlives the session."""
        if (row := self.finished_row()) is not None:
            return row
        before = None if self.output is None else fingerprint(self.path, self.options)
        row = {}
        try:
            result = analyse_file(self.path, json.loads(self.options) | {"progress": False})
            row = measurements(result, row_only=not (self.modes or self.extras))
            if self.modes:
                row["modes"] = mode_rows(result)
            if "analysis" in self.extras:
                result.save(self._product("analysis"))
            if "figure" in self.extras:
                result.plot(path=self._product("figure"))
        except Exception as error:
            if row or not _is_fault_of_file(error):
                return row | {"error": f"{type(error).__name__}: {error}"}
            row = {"error": str(error)}
        if before is not None:
            self._record({"fingerprint": before, "extras": self.extras, "row": row})
        return self._with_extras(row)

    def finished_row(self) -> Row | None:
        """The recorded row, unless the file, options or code have changed or a product is missing."""
        record = None if self.output is None else _read_record(self._product("record"))
        if record is None or record["fingerprint"] != fingerprint(self.path, self.options):
            return None
        row, made = record["row"], record["extras"]
        if self.modes and not {"error", "modes"} & row.keys():
            return None
        complete = "error" in row or all(x in made and self._product(x).is_file() for x in self.extras)
        return self._with_extras(row) if complete else None

    def _with_extras(self, row: Row) -> Row:
        return row if "error" in row else row | {extra: str(self._product(extra)) for extra in self.extras}

    def _product(self, kind: str) -> Path:
        """Named after the file, and after its folder and options, so that namesakes stay apart."""
        folder, ending = PRODUCTS[kind]
        stem = re.sub(r"[^A-Za-z0-9+.-]+", "_", Path(self.path).stem).lstrip(".")[:80]
        digest = hashlib.sha256(json.dumps([self.path, self.options]).encode()).hexdigest()[:_DIGITS]
        return Path(str(self.output), folder, f"{stem}-{digest}{ending}")

    def take_over(self, record_file: Path, record: dict[str, Any]) -> None:
        """Make this job's own what was recorded for the same file in another place."""
        old = record["path"]
        transfer = shutil.copyfile if os.path.exists(old) else os.replace  # a copied survey keeps its own
        for kind in ("record", *record["extras"]):
            product = Path(str(self.output), PRODUCTS[kind][0], record_file.stem + PRODUCTS[kind][1])
            if product.is_file():
                transfer(product, self._product(kind))
        row = {k: v.replace(old, self.path) if isinstance(v, str) else v for k, v in record["row"].items()}
        self._record(record | {"row": row})

    def _record(self, record: dict[str, Any]) -> None:
        with replacing(self._product("record"), self.path) as draft:
            draft.write_text(json.dumps(record | {"path": self.path}), encoding="ascii")


def adopt_moved(jobs: Iterable[Job], output: str) -> dict[Job, Row]:
    """The rows of those jobs whose files were finished before they moved."""
    recorded = defaultdict(list)
    for file in Path(output, PRODUCTS["record"][0]).glob("*.json"):
        if record := _read_record(file):
            recorded[record["fingerprint"]].append((file, record))
    rows = {}
    for job in jobs if recorded else ():
        found = recorded[fingerprint(job.path, job.options)]
        if elsewhere := [pair for pair in found if pair[1]["path"] != job.path]:
            found.remove(elsewhere[0])
            job.take_over(*elsewhere[0])
            if (row := job.finished_row()) is not None:
                rows[job] = row
    return rows


def is_product(file: Path, output: str) -> bool:
    """Whether a survey into the folder `output` wrote this file."""
    return any(
        re.fullmatch(rf".*-[0-9a-f]{{{_DIGITS}}}{ending}", file.name)
        and os.path.realpath(file.parent) == os.path.realpath(Path(output, folder))
        for folder, ending in PRODUCTS.values()
    )


def _read_record(file: Path) -> dict[str, Any] | None:
    """The record, unless it is missing, damaged or of an older form."""
    try:
        record = json.loads(file.read_bytes())
        kinds = {"fingerprint": str, "path": str, "extras": list, "row": dict}
        return record if all(isinstance(record[name], kind) for name, kind in kinds.items()) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _is_fault_of_file(error: BaseException) -> bool:
    """Whether another try would end the same way, as it may not after a failing disk or lack of memory."""
    cause = error.__cause__
    of_machine = isinstance(cause, MemoryError) or (isinstance(cause, OSError) and cause.errno is not None)
    return isinstance(error, ValueError) and not of_machine
