"""A worker plugin that logs each file analysed, and lets a file's name hold or kill its worker."""

import os
import time
from pathlib import Path

from distributed import WorkerPlugin

from subpulse_widgets.batch import jobs, rows


class Spy(WorkerPlugin):
    def setup(self, worker):
        jobs.analyse_file = watched


def watched(path, options):
    file = Path(path)
    with open(file.with_name(".log"), "a") as log:
        log.write(f"{file.name}\n")
    if file.stem == "poison":
        os._exit(1)
    if file.stem == "stuck" and not file.with_name(".pid").exists():
        file.with_name(".pid").write_text(f"{os.getpid()}\n")
        time.sleep(120)
    if file.stem == "greedy":
        raise MemoryError("no room")
    return rows.analyse_file(path, options)


def analysed(folder):
    """The names of the files begun since the last call."""
    log = folder / ".log"
    names = sorted(log.read_text().split()) if log.exists() else []
    log.unlink(missing_ok=True)
    return names
