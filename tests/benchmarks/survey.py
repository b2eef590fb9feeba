"""How a survey scales from one worker to two, and whether its memory stays flat.

    python -m tests.benchmarks.survey [COUNT] [--distinct N]

To spare the disk, the COUNT files of 1,024 x 1,024 are hard links to N different stacks of 4 MiB.
Each is read and analysed in full, though from the page cache. The times include starting the cluster.
"""

import argparse
import os
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import subpulse_widgets as sw

SIZE = 1024


def write_files(folder, count, distinct):
    """The files, and the P3 in each."""
    p3s = np.linspace(3, 25, distinct) * (-1) ** np.arange(distinct)
    paths = [folder / f"{number:05}.npy" for number in range(count)]
    for number, path in enumerate(paths):
        if number < distinct:
            model = sw.Carousel(pulses=SIZE, bins=SIZE, bins_per_turn=SIZE, p3=p3s[number], noise=1)
            np.save(path, sw.simulate(model, seed=number).values)
        else:
            os.link(paths[number % distinct], path)
    return paths, np.resize(p3s, count)


@contextmanager
def memory_samples():
    """Yield a list that fills with the resident MiB of this process and its workers together."""
    samples, finished, process = [], threading.Event(), psutil.Process()

    def watch():
        while not finished.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                samples.append(sum(p.memory_info().rss for p in [process, *process.children()]) / 2**20)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        finished.set()
        watcher.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1200)
    parser.add_argument("--distinct", type=int, default=60)
    arguments = parser.parse_args()
    seconds, tables = {}, {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        paths, truth = write_files(folder, arguments.count, arguments.distinct)
        for workers in (1, 2):
            with memory_samples() as samples:
                start = time.perf_counter()
                tables[workers] = sw.survey(
                    paths, workers=workers, output=folder / str(workers), progress=False
                )
                seconds[workers] = time.perf_counter() - start
            peaks = ", ".join(f"{quarter.max():.0f}" for quarter in np.array_split(np.array(samples), 4))
            print(
                f"{workers} worker(s): {seconds[workers]:.1f} s; peak MiB in each quarter of the run: {peaks}"
            )
        start = time.perf_counter()
        sw.survey(paths, output=folder / "2", progress=False)
        print(f"Resuming the finished survey: {time.perf_counter() - start:.2f} s")
    right = np.isclose(tables[2]["p3"], truth, rtol=0.01).sum()
    print(f"Two workers are {seconds[1] / seconds[2]:.2f} times as fast as one (target 1.6).")
    print(f"Tables identical: {tables[1].equals(tables[2])}. P3 within 1% in {right} of {len(paths)} files.")


if __name__ == "__main__":
    main()
