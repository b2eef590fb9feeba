"""False alarms, sensitivity and the coverage of errors.

Run as `python -m tests.benchmarks.detection [false-alarms] [sensitivity] [coverage]`.
"""

import sys

import numpy as np

import subpulse_widgets as sw
from tests import calibration, synthetic

FIRST_SEED = 50_000  # the tests use others


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + count)


def false_alarms():
    for make in (
        *synthetic.PERIODLESS,
        synthetic.flickering,
        *synthetic.DRIFTLESS,
        synthetic.amplitude_modulated,
    ):
        for pulses, count in ((512, 300), (100, 200), (4096, 150)):
            print(
                f"{make.__name__}, {count} stacks of {pulses} pulses:",
                dict(calibration.verdicts(make, seeds(count), pulses)),
                flush=True,
            )


def sensitivity():
    noises = [7, 9, 10.5, 12]
    shares = [calibration.share_found(noise, seeds(1000)) for noise in noises]
    for noise, share in zip(noises, shares, strict=True):
        print(f"B0809+74 at noise {noise}: {share:.1%} of 1000 found")
    print(f"Half are found at noise {np.interp(0.5, shares[::-1], noises[::-1]):.1f}", flush=True)


def coverage():
    for name, model in (("steady", sw.Carousel()), ("B0809+74", "B0809+74"), ("B0943+10", "B0943+10")):
        for noise in (0.5, 3):
            shares = calibration.coverage(model, noise, seeds(200))
            print(f"{name}, noise {noise}:", "; ".join(f"{k} {v:.0%}" for k, v in shares.items()), flush=True)
    for step in (0.03, 0.1, 0.3, 0.5):
        shares = [calibration.wandering_coverage(step, noise, seeds(200)) for noise in (0.3, 1.5)]
        print(
            f"Phase steps of {step} rad: P3 {shares[0]:.0%} at noise 0.3, {shares[1]:.0%} at 1.5", flush=True
        )
    report("Rough drifters", calibration.rough_pulls(seeds(200)))
    for how in calibration.INTERRUPTIONS:
        for noise in (0.5, 2):
            report(
                f"A drifter with {how}, noise {noise}", calibration.interrupted_pulls(how, noise, seeds(200))
            )
    for noise, count in ((0.5, 200), (2, 600)):
        report(
            f"150 pulses of a broad feature, noise {noise}",
            calibration.quasi_periodic_pulls(noise, seeds(count)),
        )


def report(title, pulls):
    found = pulls[np.isfinite(pulls)]
    print(
        f"{title}, {found.size} found: P3 {np.mean(found < 1):.0%}; beyond 3 sigma {np.mean(found > 3):.0%}",
        flush=True,
    )


if __name__ == "__main__":
    parts = {"false-alarms": false_alarms, "sensitivity": sensitivity, "coverage": coverage}
    for part in sys.argv[1:] or parts:
        parts[part]()
