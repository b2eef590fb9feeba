"""How fast, and in how much memory, 1 GB of 8-bit search-mode data is dedispersed and folded.

Run as `python -m tests.benchmarks.search_mode`. Times are CPU seconds, with the file in the page cache.
"""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np

from subpulse_widgets.reading.loading import load
from tests.reading.search_writers import write_fil, write_search

SIZE = 1 << 30
OPTIONS = {"dm": 30.0, "period": 0.7145, "progress": False}


def cpu_time(function, *args):
    times = []
    for _ in range(3):
        start = time.process_time()
        function(*args)
        times.append(time.process_time() - start)
    return min(times)


def read_and_sum(path):
    with path.open("rb") as file:
        return sum(int(np.frombuffer(chunk, "u1").sum()) for chunk in iter(lambda: file.read(1 << 23), b""))


def report(label, path):
    plain, seconds = cpu_time(read_and_sum, path), cpu_time(lambda: load(path, **OPTIONS))
    tracemalloc.start()
    stack = load(path, **OPTIONS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{label}: {seconds:.2f} s, {seconds / plain:.1f} times a plain read and sum ({plain:.2f} s; "
        f"the target is 5); peak memory {peak / 1e6:.0f} MB, stack {stack.nbytes / 1e6:.1f} MB",
        flush=True,
    )


def main():
    warnings.simplefilter("ignore")  # the noise repeats, and can pass for a pulsar
    noise = np.random.default_rng(0).normal(128, 16, SIZE // 16).astype("u1")
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "beam"
        for channels in 64, 1024, 4096:
            write_fil(path, noise.reshape(-1, channels), tsamp=64e-6)
            with path.open("ab") as file:
                for _ in range(15):
                    file.write(noise)
            report(f"SIGPROC, {channels} channels", path)
        rows = SIZE // (1024 * 2048)
        scales = np.random.default_rng(1).uniform(0.9, 1.1, (rows, 1024)).astype("f4")
        times = (np.arange(rows) + 0.5) * 2048 * 64e-6
        samples = np.tile(noise, 16).reshape(-1, 1024)
        write_search(path, samples, length=2048, header={"TBIN": 64e-6}, DAT_SCL=scales, OFFS_SUB=times)
        del samples
        report("PSRFITS, 1024 channels", path)


if __name__ == "__main__":
    main()
