"""How fast, and in how much memory, files load. Run as `python -m tests.benchmarks.reading`."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

from subpulse_widgets.reading.loading import load
from subpulse_widgets.reading.timeseries import fold
from tests.benchmarks.timing import best_time
from tests.reading.psrfits_writer import write_psrfits

RANDOM = np.random.default_rng(0)


def noise(*shape):
    return RANDOM.standard_normal(shape, np.float32)


def report(label, path, repeats=3):
    """Print the time and the peak memory of loading; return the time."""
    seconds = best_time(lambda: load(path, progress=False), repeats)
    tracemalloc.start()
    stack = load(path, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{label}: {seconds:.2f} s, peak memory {peak / 1e6:.0f} MB, stack {stack.nbytes / 1e6:.0f} MB")
    return seconds


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        path = write_psrfits(folder / "long.ar", noise(65536, 1024))
        seconds = report("PSRFITS, 65,536 x 1,024, 16 bits", path, repeats=5)
        raw = best_time(lambda: np.fromfile(path, ">i2").astype(np.float32))
        print(f"  {seconds / raw:.2f} times a raw read and float32 conversion ({raw:.2f} s); the target is 3")

        write_psrfits(path, noise(256, 4, 128, 512), header={"DM": 30.0, "POL_TYPE": "AABBCRCI"})
        report(
            f"PSRFITS, 256 x 512, 128 dispersed channels, 4 products, {path.stat().st_size / 1e6:.0f} MB",
            path,
        )

        for pulse in range(200):
            write_psrfits(folder / f"pulse_{pulse}.ar", noise(1, 1024), pulses=[pulse])
        report("PSRFITS, 200 files of one pulse", folder / "pulse_*.ar")

        np.savetxt(folder / "table.csv", noise(1024, 1024), "%.5f", ",")
        report("CSV, 1,024 x 1,024", folder / "table.csv")

        pulse, bin_ = np.indices((1024, 1024)).reshape(2, -1)
        header = "File: a Src: b Nsub: 1024 Nch: 1 Npol: 1 Nbin: 1024 RMS: 1"
        np.savetxt(folder / "a.pdv", np.c_[pulse, bin_, noise(pulse.size)], "%d 0 %d %g", header=header)
        report("pdv text, 1,024 x 1,024", folder / "a.pdv")

    series = noise(10**7)
    print(f"fold, 10 million samples: {best_time(lambda: fold(series, 1e-3, 1.0243), 3):.2f} s")


if __name__ == "__main__":
    main()
