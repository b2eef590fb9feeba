"""Many seeded mutations of each binary format, in 3 GB of address space.

Run as `python -m tests.benchmarks.fuzzing [TRIALS]`. Anything but a DataError ends the run.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

from tests.reading.formats.test_archives import SAMPLES, fuzz


def main(trials=3000):
    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))
    with tempfile.TemporaryDirectory() as folder:
        for name in SAMPLES:
            start = time.process_time()
            refused = fuzz(Path(folder) / "sample", name, trials, seed=2)
            each = (time.process_time() - start) / trials
            print(f"{name}: {refused} of {trials} refused, {1e3 * each:.1f} ms each", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
