"""A progress bar that appears only once reading has proved slow."""

import time
from typing import Any

DELAY = 2.0  # seconds


class Progress:
    """Progress through a number of files. A quick read makes no bar, and so no notebook widget."""

    def __init__(self, files: int, wanted: bool, doing: str = "Reading") -> None:
        self._doing = doing
        self._files = files
        self._done = 0
        self._due = time.monotonic() + DELAY if wanted else float("inf")
        self._bar: Any = None

    def report(self, share_of_file: float) -> None:
        done = self._done + min(share_of_file, 1)
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif time.monotonic() >= self._due and done < self._files:
            from tqdm.auto import tqdm

            style = self._doing + " {percentage:3.0f}%|{bar}| {remaining} left"
            self._bar = tqdm(total=self._files, initial=done, leave=False, bar_format=style)

    def next_file(self) -> None:
        self._done += 1
        self.report(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
