"""The detector on real observations and real noise, with no settings.

Run as `python -m tests.benchmarks.telescopes [survey] [real-noise] [creep] [together]`.
It needs the real observations in ../shared/data.
"""

import sys

import numpy as np

import subpulse_widgets as sw
from tests import calibration, synthetic
from tests.conftest import SHARED_DATA

FIRST_SEED = 60_000  # the tests use others


def analysed(pattern):
    return [sw.analyse(path) for path in sorted((SHARED_DATA / "survey").glob(pattern))]


def claims(days):
    return [day.drift for day in days if day.drift.kind != "none"]


def survey():
    days = analysed("*_0950+08_*")
    print(
        f"B0950+08: a P3 on {len(claims(days))} of {len(days)} days. Together: "
        f"{sw.combine(days).drift.describe()}"
    )
    days = analysed("*_1237+25_*")
    wrong = [f"{d.p3:.2f} +- {d.p3_err:.2f}" for d in claims(days) if not 2.55 < abs(d.p3) < 2.95]
    print(f"B1237+25: {len(claims(days)) - len(wrong)} claims from 2.55 to 2.95; outside: {wrong}")
    print(
        "  The days with nothing, together: "
        f"{sw.combine([d for d in days if d.drift.kind == 'none']).drift.describe()}"
    )
    print(f"  All together: {sw.combine(days).drift.describe()}")
    for day in analysed("PT*"):
        print(
            f"J1453-6413, window {day.drift.window_to - day.drift.window_from:.0f} deg: "
            f"{day.drift.describe()}"
        )


def off_pulse_noise():
    """Stretches of real observations that hold no pulsar, each in units of its quiet pulses' noise."""
    files = ["030816_0809+74_00_profiles.txt", "data.zap2", "1275178816.json"]
    days = [
        *(sw.analyse(SHARED_DATA / name) for name in files),
        *analysed("PT*"),
        *analysed("*_1237+25_*")[::3],
    ]
    days += analysed("*_0950+08_*")[::3]
    for day in days:
        off = ~day.stack.on_pulse.values & ~day.stack.interpulse.values
        if off.sum() >= 120 and not day.stack.rolled_bins:
            yield day.raw.values[:768, off][:, :256] / float(day.stack.noise_level.min())


def real_noise(trials=400):
    noises, hits = list(off_pulse_noise()), []
    for trial in range(trials):
        rng = np.random.default_rng(FIRST_SEED + trial)
        noise = noises[trial % len(noises)]
        p2, p3 = rng.uniform(8, 14), rng.choice([-1, 1]) * rng.uniform(3, 14)
        longitude = np.arange(noise.shape[1]) - rng.uniform(0.25, 0.75) * noise.shape[1]
        wave = np.cos(2 * np.pi * (longitude / p2 + np.arange(len(noise))[:, None] / p3 + rng.random()))
        signal = 10 ** rng.uniform(-0.3, 0.5) * np.exp(-0.5 * (longitude / 7) ** 2) * (1 + 0.8 * wave)
        drift = sw.analyse(signal + noise, bin_width=1).drift
        hits.append([abs(drift.p3 - p3) / drift.p3_err, abs(drift.p2 - p2) / drift.p2_err])
    report(f"Drifters added to {len(noises)} stretches of real noise", hits)


def creep(trials=200):
    hits = []
    for trial in range(trials):
        rng = np.random.default_rng(FIRST_SEED + trial)
        drift = sw.analyse(synthetic.observed(synthetic.creeping(rng.uniform(10, 70)), rng, 1)).drift
        hits.append([abs(drift.p3 - 7.3) / drift.p3_err, abs(drift.p2 - 10) / drift.p2_err])
    report("Drifters that creep by 10 to 70 deg", hits)


def together(trials=300):
    for name, noise, wander in ("steady", 4, 0), ("wandering", 2, 0.4):
        hits = []
        for trial in range(trials):
            rng = np.random.default_rng(FIRST_SEED + trial)
            drift = sw.combine(calibration.days(rng, noise, rng.integers(2, 10), wander=wander)).drift
            hits.append([abs(abs(drift.p3) - 6.2) / drift.p3_err, abs(drift.p2 - 9) / drift.p2_err])
        report(f"Days of a {name} drifter together", hits)
    found = 0
    for trial in range(trials):
        rng = np.random.default_rng(FIRST_SEED + trial)
        make = (synthetic.flickering, synthetic.erratic, synthetic.nulling, synthetic.scintillating)[
            trial % 4
        ]
        found += sw.combine([make(rng, rng.integers(130, 400)) for _ in range(8)]).drift.kind != "none"
    print(f"Eight days with no period, together: a P3 in {found} of {trials}")


def report(title, pulls):
    parts = []
    for name, column in zip(("P3", "P2"), np.transpose(pulls), strict=True):
        found = column[np.isfinite(column)]
        parts.append(
            f"{name} in {found.size}, within one error in {np.mean(found < 1):.0%}, beyond "
            f"four in {np.sum(found > 4)}"
        )
    print(f"{title}, {len(pulls)} trials: {'; '.join(parts)}", flush=True)


if __name__ == "__main__":
    parts = {"survey": survey, "real-noise": real_noise, "creep": creep, "together": together}
    for part in sys.argv[1:] or parts:
        parts[part]()
