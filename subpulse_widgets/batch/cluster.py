"""Run jobs on dask.distributed, and start a private local cluster for those who have none."""

import logging
import os
import secrets
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import dask
import dask.system
import distributed
import distributed.system

from .jobs import Job
from .rows import Row

KILLED = (
    "The worker died each time it analysed this file, most likely for lack of memory. "
    "Try fewer workers, or the file alone with analyse()."
)
_MOST_FILES_A_TASK = 10  # by then the scheduler's share is a hundredth
_FEWEST_TASKS_A_WORKER = 50  # so that all workers finish at about the same time
_CLOSING_SECONDS = 30  # closing takes about one
# Scheduler and workers run a web server even with no dashboard, so that too is bound to loopback.
_PRIVATE = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_LOCAL_CONFIG = {
    "distributed.scheduler.allowed-failures": 0,
    # By default a worker that takes 15 s to restart is given up, and with none left a survey would hang.
    "distributed.deploy.lost-worker-timeout": "24h",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # dask's eager return of memory to the system nearly doubles the time of an analysis.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Workers hold only rows, so pausing or spilling frees nothing and could stall them for good.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
}


def run_jobs(client: distributed.Client, jobs: Sequence[Job], finish: Callable[[Job, Row], None]) -> None:
    """Call `finish` once for each job, as its row arrives.

    dask blames a worker's death on every task that the worker held, so each suspect gets
    another try with no other file about.
    """
    for suspect in _run_together(client, jobs, finish):
        if _run_together(client, [suspect], finish):
            finish(suspect, {"error": KILLED})


def _run_together(
    client: distributed.Client, jobs: Sequence[Job], finish: Callable[[Job, Row], None]
) -> list[Job]:
    """Run the jobs, and return those whose workers died."""
    # A task costs the scheduler a tenth of a quick analysis, so a long queue goes a few files at a time.
    workers = len(client.nthreads())
    size = min(_MOST_FILES_A_TASK, 1 + len(jobs) // (_FEWEST_TASKS_A_WORKER * workers)) if workers else 1
    groups = [jobs[start : start + size] for start in range(0, len(jobs), size)]
    run = secrets.token_hex(8)
    keys = [f"survey-{run}{number:08x}" for number in range(len(groups))]
    waiting = dict(zip(client.map(_run_group, groups, key=keys), groups, strict=True))
    suspects: list[Job] = []
    try:
        for future in distributed.as_completed(list(waiting), loop=client.loop):
            try:
                rows = future.result()
            except distributed.KilledWorker:
                suspects += waiting[future]
            else:
                for job, row in zip(waiting[future], rows, strict=True):
                    finish(job, row)
            del waiting[future]
            future.release()
    finally:
        for future in waiting:
            future.release()
    return suspects


def _run_group(jobs: Sequence[Job]) -> list[Row]:
    return [job.run() for job in jobs]


@contextmanager
def local_client(workers: int | None, files: int) -> Iterator[distributed.Client]:
    """Single-threaded worker processes, by default one a core, that share the machine's memory equally."""
    count = min(workers or dask.system.CPU_COUNT, files)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_LOCAL_CONFIG))
        stack.enter_context(_environment_kept())
        stack.enter_context(_script_hidden())
        scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        worker = {
            "nthreads": 1,
            "memory_limit": distributed.system.MEMORY_LIMIT // count,
            "local_directory": scratch,
            "preload": [__name__],
            "silence_logs": logging.CRITICAL,
        }
        cluster = distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": _PRIVATE | {"port": 0}},
            workers={
                number: {"cls": distributed.Nanny, "options": _PRIVATE | worker} for number in range(count)
            },
            silence_logs=logging.CRITICAL,
        )
        stack.callback(_close, cluster)
        yield stack.enter_context(distributed.Client(cluster, set_as_default=False))


def _close(cluster: distributed.SpecCluster) -> None:
    """dask can wait for ever for a worker that was restarting, and the survey would then never return."""
    nannies = list(cluster.workers.values())
    try:
        cluster.close(timeout=_CLOSING_SECONDS)
    except TimeoutError:
        for nanny in nannies:
            if nanny.pid:
                with suppress(OSError):
                    os.kill(nanny.pid, signal.SIGTERM)


def dask_setup(worker: distributed.Worker) -> None:
    """dask calls this in each local worker. Ctrl-C reaches them too, but is for the survey to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, which they do to find its functions.

    They need none of them, and so a script needs no `if __name__ == "__main__"`.
    """
    script = vars(sys.modules["__main__"])
    origin: dict[str, object] = {
        name: script.pop(name) for name in ("__file__", "__spec__") if name in script
    }
    script["__spec__"] = None
    try:
        yield
    finally:
        script.update(origin)


@contextmanager
def _environment_kept() -> Iterator[None]:
    """dask sets its workers' limits on threads in this process's environment; take them back."""
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ", {}), "PYTHONHASHSEED"]
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in names:
            os.environ.pop(name, None)
        os.environ.update(before)
