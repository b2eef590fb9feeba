"""Speed and memory of envelopes and of the whole analysis. Run as `python -m tests.benchmarks.analysis`."""

import tracemalloc

import numpy as np
from scipy import fft

import subpulse_widgets as sw
from tests.benchmarks.timing import best_time
from tests.fourier.literal import literal_envelopes


def new_width():
    for pulses in (512, 8192):
        stack = sw.simulate("B0809+74", noise=0.5, seed=1, pulses=pulses)
        whole_row = tuple(stack.longitude.values[[0, -1]])
        for filter, width in (("band", 0.03), ("notch", 0.02)):
            result = sw.analyse(stack, on_pulse=whole_row, filter=filter)
            ours = best_time(lambda result=result, width=width: result.replace(width=width).envelopes, 15)
            literal = best_time(
                lambda s=stack, f=filter, w=width: literal_envelopes(s, 32, 47 / 512, f, w), 3
            )
            print(
                f"New {filter} envelopes, {pulses} x 512: {ours * 1e3:.1f} ms, "
                f"{literal / ours:.0f} times faster than the literal route"
            )


def whole_analysis():
    for label, turn in (("narrow pulse", 1024), ("pulse across most of the row", 8192)):
        times = {}
        for pulses in (8192, 81920):
            stack = sw.simulate("B0809+74", noise=0.5, seed=1, pulses=pulses, bins=1024, bins_per_turn=turn)
            times[pulses] = best_time(lambda stack=stack: sw.analyse(stack), 3)
            if pulses == 8192:
                reference = best_time(lambda stack=stack: fft.rfft2(stack.values))
                tracemalloc.start()
                sw.analyse(stack)
                peak = tracemalloc.get_traced_memory()[1] / stack.nbytes
                tracemalloc.stop()
        print(
            f"analyse, 8192 x 1024, {label}: {times[8192]:.2f} s, {times[8192] / reference:.1f} times rfft2; "
            f"peak memory {peak:.1f} times the stack; "
            f"10 times the pulses take {times[81920] / times[8192]:.1f} times as long"
        )


def many_lines():
    plain = sw.simulate("B0809+74", noise=0.5, seed=1, pulses=32768).values
    lines = np.tile(plain[:2048], (16, 1))
    ratio = best_time(lambda: sw.analyse(lines), 3) / best_time(lambda: sw.analyse(plain), 3)
    print(f"A spectrum of many lines, 32768 x 512: {ratio:.1f} times as long as a plain one")


if __name__ == "__main__":
    new_width()
    whole_analysis()
    many_lines()
