"""The products' agreement with PSRSALSA, and their speed against bare FFTs timed in the same run."""

import os
from unittest import mock

import numpy as np
import scipy.fft

from subpulse_widgets.core.stack import pulse_stack
from subpulse_widgets.fourier.averaged import averaged_spectra
from subpulse_widgets.fourier.folding import p3_fold
from subpulse_widgets.fourier.sliding import sliding_spectra
from subpulse_widgets.preparation.energies import pulse_energies
from subpulse_widgets.preparation.prepared import prepare
from tests.benchmarks.timing import best_time
from tests.conftest import SHARED_DATA
from tests.fourier.product_stacks import mismatch, psrsalsa_case

BINS, ON, LENGTH = 1024, slice(448, 576), 512


def noisy_stack(pulses):
    values = np.random.default_rng(0).standard_normal((pulses, BINS), dtype=np.float32)
    values[:, ON] += 1
    stack = pulse_stack(values)
    return prepare(stack, on_pulse=tuple(stack["longitude"].values[ON][[0, -1]]), interference=False)


def fft_per_window(values):
    """Both sliding maps the direct way, with no noise subtraction."""
    window = np.ascontiguousarray(values[:, ON])
    maps = []
    for start in range(len(values) - LENGTH + 1):
        power = np.abs(scipy.fft.fft(scipy.fft.rfft(window[start : start + LENGTH], axis=0)[1:])) ** 2
        maps.append((power.sum(axis=0), power.sum(axis=1)))
    return maps


def print_agreement():
    stack, theirs = psrsalsa_case(SHARED_DATA)
    spectra, maps = averaged_spectra(stack, 128), sliding_spectra(stack, 128)
    shown = spectra["significant"].values
    pairs = {
        "LRFS": (spectra["lrfs"], theirs["lrfs_128"]),
        "2DFS": (spectra["twodfs"], theirs["twodfs_128"]),
        "modulation index": (spectra["modulation_index"][shown], theirs["modindex_128"][shown]),
        "P3 map": (maps["p3_map"].T, theirs["s2dfs_p3_128"]),
        "P2 map": (maps["p2_map"].T, theirs["s2dfs_p2_128"]),
        "fold": (p3_fold(stack, 7.3, 16), theirs["p3fold_fixed"]),
    }
    print("Largest difference from PSRSALSA, over the peak (target: 1e-4):")
    print("  " + ", ".join(f"{name} {mismatch(*pair):.0e}" for name, pair in pairs.items()))


def main():
    if SHARED_DATA.is_dir():
        print_agreement()
    stack = noisy_stack(65536)
    blocks = stack.values.reshape(-1, LENGTH, BINS)
    bare = best_time(lambda: scipy.fft.rfft(blocks, axis=1, workers=1))
    print(f"LRFS + 2DFS + modulation index, 65,536 x 1,024; a bare one-thread rfft takes {bare:.3f} s")
    for threads, remark in (("", "default threads (target: at most 1.5)"), ("1", "one thread")):
        with mock.patch.dict(os.environ, OMP_NUM_THREADS=threads):
            ours = best_time(lambda: averaged_spectra(stack, LENGTH))
        print(f"  {ours:.3f} s, {ours / bare:.2f} times the bare rfft, with {remark}")
    print(f"P3 fold of the same: {best_time(lambda: p3_fold(stack, 7.3), 3):.3f} s")
    print(f"Pulse energies of the same: {best_time(lambda: pulse_energies(stack), 3):.3f} s")
    print(f"Sliding spectra of the same: {best_time(lambda: sliding_spectra(stack), 1):.3f} s")

    short = noisy_stack(4096)
    direct = best_time(lambda: fft_per_window(short.values), 2)
    ours = best_time(lambda: sliding_spectra(short, LENGTH))
    print(f"Sliding spectra, 4,096 x 1,024, windows of 512: {ours:.3f} s; an FFT per window {direct:.3f} s")
    print(f"  {direct / ours:.1f} times faster (target: at least 5)")


if __name__ == "__main__":
    main()
