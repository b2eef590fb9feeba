"""Puts off drawing until the messages of a drag have been read, so that no backlog builds up."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController
from traitlets import Bool, HasTraits

SHORTEST_WAIT = 0.002  # seconds; enough for the rest of one event's messages
PATIENCE = 0.3  # seconds of work before the busy sign appears
REST = 2.0  # seconds with no drawing, after which the user is taken to have stopped
PAUSES = (0.02, 0.25)  # seconds; the least and the most that is left between two rounds of drawing


class Scheduler(HasTraits):
    """Runs each requested job once, soon. With no running event loop it runs them at once."""

    busy = Bool(False)

    def __init__(self) -> None:
        super().__init__()
        self.at_rest: list[Callable[[], None]] = []  # called when drawing has stopped for a while
        self._rounds = 0
        self._jobs: dict[Callable[[], None], None] = {}
        self._waiting: set[asyncio.AbstractEventLoop] = set()
        self._lock = threading.RLock()  # JupyterLab handles widget messages in a thread beside the cells
        self._busy_lock = threading.Lock()
        self._holds = self._works = 0
        self._rested_at = 0.0

    def request(self, job: Callable[[], None]) -> None:
        """Have the job run, however often it is requested before then."""
        self._jobs[job] = None
        self._wake()

    def flush(self) -> None:
        """Run the waiting jobs now, in the order of their requests."""
        with self._lock:
            if not self._jobs:
                return
            start = time.monotonic()
            # Idle BLAS threads spin for a while, which would take the processor from the browser.
            with self.working(), self.held(), _thread_pools().limit(limits=1, user_api="blas"):
                while self._jobs:
                    job = next(iter(self._jobs))
                    del self._jobs[job]
                    job()
            end = time.monotonic()
            self._rested_at = end + min(max((end - start) / 2, PAUSES[0]), PAUSES[1])
            self._rounds += 1
            if loop := _running_loop():
                loop.call_later(REST, self._on_rest, self._rounds)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep requests waiting until the block ends."""
        with self._lock:
            self._holds += 1
            try:
                yield
            finally:
                self._holds -= 1
                self._wake()

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Hold requests during a user's action. Unless that comes hard on the last drawing, draw at once."""
        with self.held():
            yield
            if self._holds == 1 and time.monotonic() > self._rested_at:
                self.flush()

    @contextmanager
    def working(self) -> Iterator[None]:
        """Be `busy` if the block turns out to be slow. Quick work then costs no messages and no flicker."""
        timer = threading.Timer(PATIENCE, self._mark_busy)
        self._works += 1
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            with self._busy_lock:
                self._works -= 1
                self.busy = self.busy and self._works > 0

    @property
    def idle(self) -> bool:
        """Whether everything requested has been drawn."""
        return not (self._jobs or self._works)

    def _mark_busy(self) -> None:
        with self._busy_lock:
            self.busy = self._works > 0

    def _wake(self) -> None:
        if self._holds or not self._jobs:
            return
        loop = _running_loop()
        if loop is None:
            self.flush()
        elif loop not in self._waiting:
            self._waiting.add(loop)
            loop.call_later(max(self._rested_at - time.monotonic(), SHORTEST_WAIT), self._on_time, loop)

    def _on_rest(self, rounds: int) -> None:
        with self._lock:
            if rounds == self._rounds and not self._jobs:
                for call in list(self.at_rest):
                    call()

    def _on_time(self, loop: asyncio.AbstractEventLoop) -> None:
        self._waiting.discard(loop)
        self.flush()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None
