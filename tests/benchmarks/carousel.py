"""Coverage of the geometry fit, and false claims, sensitivity and errors of P4.

Run as `python -m tests.benchmarks.carousel [fit|circulation] [TRIALS]`.
"""

import sys
from contextlib import suppress

import numpy as np

from subpulse_widgets import DataError
from subpulse_widgets.carousel import PRESETS, circulation, fit_geometry
from subpulse_widgets.carousel.simulator import simulate
from tests.benchmarks.timing import best_time
from tests.carousel.trials import NUISANCES, circulation_trial, coarse, fit_trial, measured, peak_of

FIT_CASES = {
    "B0809+74, noise 0.5": (lambda seed: simulate("B0809+74", 0.5, seed), {}),
    "B0943+10, noise 0.5": (lambda seed: simulate("B0943+10", 0.5, seed), {}),
    "B0943+10, noise 2": (lambda seed: simulate("B0943+10", 2, seed), {}),
    "B0943+10, N known": (lambda seed: coarse("B0943+10", 0.2, seed), {"known": ["sparks"]}),
    "B0943+10 with position angles": (lambda seed: coarse("B0943+10", 0.2, seed), {"with_swing": True}),
    "alpha 120, beta 12, off centre": (
        lambda seed: coarse("B0943+10", 0.2, seed, alpha=120, beta=12, sparks=9, fiducial=7),
        {},
    ),
}


def fit_coverage(trials):
    print(f"Fit, {trials} trials: share held by the 68% region, by the 95% region, and said not to fit")
    for name, (make, options) in FIT_CASES.items():
        results = []
        for seed in range(trials):
            with suppress(DataError):
                results.append(fit_trial(make(seed), **options))
        held_68, held_95, fits = np.mean(results, axis=0)
        refused = f"({trials - len(results)} refused as too weak)"
        print(f"  {name:32} {held_68:6.1%} {held_95:6.1%} {1 - fits:6.1%}  {refused}", flush=True)
    found = measured(simulate("B0943+10", 0.5, 0))
    print(f"One fit with its map: {best_time(lambda: fit_geometry(found, alias=1).map, 3):.2f} s")


def circulation_claims(trials):
    print(f"P4, {trials} trials: claims with c = 0 for each preset; found and wrong for B0943+10, c = 0.2")
    true_p4 = PRESETS["B0943+10"].p4
    for nuisance in NUISANCES:
        claims = [
            sum(circulation_trial(preset, nuisance, seed).detected for seed in range(trials))
            for preset in PRESETS
        ]
        results = [circulation_trial("B0943+10", nuisance, seed, 0.2) for seed in range(trials // 4)]
        misses = np.array([abs(one.p4 - true_p4) / one.p4_err for one in results if one.detected])
        print(
            f"  {nuisance:22} {claims[0] / trials:6.1%} {claims[1] / trials:6.1%}   found "
            f"{misses.size / len(results):4.0%}, within one sigma in {np.sum(misses < 1)} and beyond 4 in "
            f"{np.sum(misses > 4)} of {misses.size}",
            flush=True,
        )
    for noise in (0.5, 1.0, 1.5, 2.0):
        stacks = (simulate("B0943+10", noise, seed) for seed in range(trials // 2))
        results = [circulation(stack, *peak_of(stack)) for stack in stacks]
        misses = np.array([abs(one.p4 - true_p4) / one.p4_err for one in results if one.detected])
        by_sidebands = np.mean([one.sidebands.false_alarm < 0.01 for one in results])
        print(
            f"  B0943+10 at noise {noise}: found {misses.size / len(results):.0%} (by sidebands alone "
            f"{by_sidebands:.0%}), within one sigma in {np.sum(misses < 1)} of {misses.size}"
        )


if __name__ == "__main__":
    count = next((int(word) for word in sys.argv[1:] if word.isdigit()), 200)
    if "circulation" not in sys.argv:
        fit_coverage(count)
    if "fit" not in sys.argv:
        circulation_claims(count)
