"""Small files for surveys."""

import json

import numpy as np

import subpulse_widgets as sw
from subpulse_widgets.batch.jobs import Job
from subpulse_widgets.batch.rows import as_table

MODEL = sw.Carousel(pulses=128, bins=64, bins_per_turn=360, noise=0.2)  # one degree a bin


def write_drifter(path, p3=11.0):
    path.parent.mkdir(exist_ok=True)
    np.save(path, sw.simulate(MODEL, seed=1, p3=p3).values)
    return path


def write_drifters(folder, count):
    """Files whose P3 is 5, 6, 7 and so on."""
    return [write_drifter(folder / f"{number:02}.npy", 5.0 + number) for number in range(count)]


def surveyed(paths):
    """The table of a survey, made without a cluster."""
    options = json.dumps({"bin_width": 1, "width": 0.02})
    return as_table(
        [Job(path, options).run() | {"path": path, "options": options} for path in map(str, paths)]
    )
