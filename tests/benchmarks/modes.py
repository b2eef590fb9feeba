"""How well modes, sub-pulses and bands are found.

Run as `python -m tests.benchmarks.modes [PART ...]`. The parts are published, observations, accuracy,
false-modes, coverage and speed. Add `--trials N` for other than the usual number of simulations.
"""

import argparse
import time
import tracemalloc
from collections import Counter

import numpy as np

import subpulse_widgets as sw
from subpulse_widgets.analysis import loaded
from tests import changing, synthetic
from tests.conftest import SHARED_DATA

FIRST_SEED = 70_000  # the tests use others


def generators(count):
    return (np.random.default_rng(FIRST_SEED + trial) for trial in range(count))


def drifting_modes(result):
    return int(result.mode_table()["p3"].notna().sum())


def published(_):
    path = SHARED_DATA / "1275178816.json"
    shares = changing.agreement_with_authors(sw.analyse(path), sw.load_markings(path))
    print("J0026-1955:", "; ".join(f"{name} {share:.1%}" for name, share in shares.items()))


def observations(_):
    names = ["030816_0809+74_00_profiles.txt", "data.zap2", "pulsar.csv", "06.02.2017_*", "compPulses*"]
    names += [f"survey/*{pulsar}*" for pulsar in ("0950+08", "1237+25", "1112+50", "PT0")]
    for name in names:
        tables = [loaded(path).mode_table() for path in sorted(SHARED_DATA.glob(name))]
        verdicts = Counter(
            " ".join(f"{mode} {p3:.1f}".removesuffix(" nan") for mode, p3 in table["p3"].items())
            or "not told apart"
            for table in tables
        )
        print(f"{name}: {dict(verdicts)}", flush=True)


def accuracy(trials):
    def three(lengths, **options):
        return lambda rng: changing.mode_changer(
            rng, rng.choice([-1, 1], 3) * (12.5, 7, 4), lengths, **options
        )

    def other(*p3s, **options):
        return lambda rng: changing.mode_changer(rng, p3s, **options)

    kinds = {
        "Three modes, any senses, stretches of 40 to 120": three((40, 121)),
        "Three modes, any senses, stretches of 15 to 35": three((15, 36)),
        "The same with no nulls": three((15, 36), nulling=0),
        "Three modes with their own P2 and profiles": three((40, 121), p2=(26, 17, 11), centre=(-8, 0, 8)),
        "Three modes at noise 0.1": three((40, 121), noise=0.1),
        "Three modes at noise 1.5": three((40, 121), noise=1.5),
        "Two modes and steady emission": other(12.5, -5, np.inf),
        "P3 of 11 and 8": other(11, 8),
        "P3 of 2.3 and -2.2": other(2.3, -2.2),
        "One P3, two P2": other(8.01, 8, p2=(12, 24)),
        "One P3 and P2, two profiles": other(8.01, 8, centre=(-10, 10)),
        "A relaxing slow mode and a fast one, noise 0.15": lambda rng: changing.slow_and_fast(rng, 0.15),
        "A relaxing slow mode and a fast one, noise 0.6": lambda rng: changing.slow_and_fast(rng, 0.6),
    }
    for name, make in kinds.items():
        right, counts = [], Counter()
        for rng in generators(trials or 50):
            stack, truth = make(rng)
            result = loaded(stack)
            found = result.modes["mode"].values
            swapped = (
                np.select([found == "A", found == "B"], ["B", "A"], found) if "One P3" in name else found
            )
            right.append(max(np.mean(found == truth), np.mean(swapped == truth)))
            counts[drifting_modes(result)] += 1
        print(
            f"{name}: {np.mean(right):.1%} right, worst {min(right):.0%}; drifting modes {dict(counts)}",
            flush=True,
        )


def false_modes(trials):
    erratic = (*changing.NO_DRIFT, synthetic.erratic, *synthetic.DRIFTLESS, synthetic.amplitude_modulated)
    for make in (*changing.ONE_MODE, *erratic):
        tables = (
            loaded(make(rng)).mode_table().drop(index="null", errors="ignore")
            for rng in generators(trials or 200)
        )
        verdicts = Counter(" ".join(table.index) or "not told apart" for table in tables)
        print(f"{make.__name__}: {dict(verdicts)}", flush=True)


def coverage(trials):
    def report(name, pulls):
        shares = (
            f"{key} {np.mean(np.abs(values) < 1):.0%} of {len(values)}" for key, values in pulls.items()
        )
        print(f"{name}, within one sigma:", "; ".join(shares), flush=True)

    for lengths, noise in ((40, 121), 0.6), ((15, 36), 0.6), ((40, 121), 0.2):
        pulls = {}
        for rng in generators(trials or 60):
            p3s = rng.choice([-1, 1], 3) * (12.5, 7, 4) * rng.uniform(0.95, 1.05, 3)
            result = loaded(changing.mode_changer(rng, p3s, lengths, noise)[0])
            if drifting_modes(result) != 3:
                continue
            truth = dict(zip("ABC", p3s, strict=True))
            tables = {
                "modes'": result.mode_table().dropna().reset_index(),
                "bands'": result.bands.dropna(subset="p3"),
            }
            for kind, table in tables.items():
                p3 = table["mode"].map(truth)
                for name, value in {"p3": p3, "p2": 19, "drift_rate": -19 / p3}.items():
                    pulls.setdefault(f"{kind} {name}", []).extend(
                        (table[name] - value) / table[f"{name}_err"]
                    )
        report(f"Stretches of {lengths[0]} to {lengths[1] - 1}, noise {noise}", pulls)
    for model in ("linear", "quadratic", "exponential"):
        pulls, chosen = {}, Counter()
        for rng in generators(trials or 60):
            stack, truth = changing.curved_bands(rng, model)
            result = loaded(stack)
            bands = result.replace(band_model=model).bands
            chosen.update(result.bands["model"])
            for name, value in truth.items():
                pulls.setdefault(name, []).extend(((bands[name] - value) / bands[f"{name}_err"]).dropna())
        report(f"{model.capitalize()} bands, models chosen {dict(chosen)}", pulls)


def speed(_):
    for pulses, repeats in (1000, 20), (10_000, 2), (100_000, 1):
        seconds = []
        for rng in generators(repeats):
            result = sw.analyse(changing.mode_changer(rng, pulses=pulses)[0])
            start = time.process_time()
            result.mode_table()
            seconds.append(time.process_time() - start)
        result = sw.analyse(result.raw)
        tracemalloc.start()
        result.mode_table()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        start = time.process_time()
        _ = result.bands
        print(
            f"{pulses} pulses: modes {np.median(seconds):.2f} s of CPU (at most {max(seconds):.2f}) and "
            f"{peak:.0f} MB; sub-pulses and bands {time.process_time() - start:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (published, observations, accuracy, false_modes, coverage, speed)
    }
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--trials", type=int)
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments.trials)
