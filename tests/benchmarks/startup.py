"""How long a new process takes to analyse one file, against importing NumPy, scipy.fft and xarray.

    python tests/benchmarks/startup.py

It installs the wheel into a temporary folder. xarray imports dask by itself on its first array wherever dask
is installed, so the times are also taken with dask left off the path, as in an installation with no extras.
"""

import os
import resource
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import numpy as np

import subpulse_widgets as sw

ROOT = Path(__file__).resolve().parents[2]
REPEATS = 7
PROGRAMS = {
    "imports": "import numpy, scipy.fft, xarray",
    "analysis": "import subpulse_widgets as sw; assert sw.analyse('stack.npy').drift.kind == 'drift'",
}


def seconds(program, folder, libraries):
    """Wall-clock and CPU time of a new process that sees only the installed wheel and `libraries`."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder / "site"), str(libraries)])}
    start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-S", "-c", program], cwd=folder, env=environment, check=True)
    return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def without_dask(libraries, folder):
    folder.mkdir()
    for entry in libraries.iterdir():
        if not entry.name.startswith(("dask", "distributed")):
            (folder / entry.name).symlink_to(entry)
    return folder


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, libraries = Path(name), Path(sysconfig.get_path("purelib"))
        install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target"]
        subprocess.run([sys.executable, "-m", "pip", *install, folder / "site", ROOT], check=True)
        model = sw.Carousel(pulses=1024, bins=1024, bins_per_turn=1024)
        np.save(folder / "stack.npy", sw.simulate(model, noise=0.5, seed=1).values)
        for label, path in (("without", without_dask(libraries, folder / "few")), ("with", libraries)):
            runs = [[seconds(code, folder, path) for code in PROGRAMS.values()] for _ in range(REPEATS)]
            for clock, (imports, analysis) in zip(("wall", "CPU"), np.median(runs, axis=0).T, strict=True):
                ratio = analysis / imports
                print(f"{label} dask, {clock}: {analysis:.2f} s against {imports:.2f} s, {ratio:.2f} times")


if __name__ == "__main__":
    main()
