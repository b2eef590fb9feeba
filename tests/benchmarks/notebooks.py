"""Whether `jupyter nbconvert --execute` finishes a notebook every time, and leaves pictures in it.

Run `python -m tests.benchmarks.notebooks [runs] [notebook]`; by default 20 runs of 02_the_2dfs.ipynb.
A notebook that holds an ipywidgets Output, as `interact` makes, stalls in some runs: see
subpulse_widgets/widgets/demonstration.py.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat

NOTEBOOK = Path(__file__).parents[2] / "notebooks/02_the_2dfs.ipynb"
STALLED = 90  # seconds in one cell


def pictures_after_running(notebook):
    """The number of pictures in the executed notebook, or None if it stalled or failed."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "nbconvert", "--execute", "--to=notebook", f"--output-dir={folder}"]
        started = time.monotonic()
        run = subprocess.run(
            [*command, f"--ExecutePreprocessor.timeout={STALLED}", notebook], capture_output=True
        )
        if run.returncode or time.monotonic() - started > STALLED:
            print(run.stderr.decode()[-500:])
            return None
        cells = nbformat.read(Path(folder, Path(notebook).name), 4).cells
    return sum("image/png" in output.get("data", {}) for cell in cells for output in cell.get("outputs", []))


def main(runs=20, notebook=NOTEBOOK):
    clean = 0
    for run in range(1, int(runs) + 1):
        start = time.monotonic()
        pictures = pictures_after_running(notebook)
        clean += pictures is not None
        outcome = "STALLED or failed" if pictures is None else f"{pictures} pictures"
        print(f"run {run:>2}: {time.monotonic() - start:5.1f} s, {outcome}", flush=True)
    print(f"{clean} clean runs of {runs}")


if __name__ == "__main__":
    main(*sys.argv[1:])
