"""How often the errors of `resolve` cover the truth. Run as `python -m tests.benchmarks.resolved`."""

import numpy as np

from tests.pipeline.cubes import coverage

CASES = {
    "bright": {"noise": 0.05},
    "ordinary": {"noise": 0.5},
    "faint": {"noise": 2.0},
    "96 pulses": {"noise": 0.3, "pulses": 96},
    "nulls and erratic brightness": {"noise": 0.5, "erratic": True},
    "P3 of 2.2": {"noise": 0.5, "p3": 2.2},
    "P3 of -30": {"noise": 0.5, "p3": -30},
}


def main():
    for label, case in CASES.items():
        shares = coverage(np.random.default_rng(0), trials=60, **case)
        print(f"{label}: " + ", ".join(f"{name} {share:.0%}" for name, share in shares.items()), flush=True)


if __name__ == "__main__":
    main()
