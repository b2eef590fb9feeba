"""The modes as labelled arrays: what each pulse does, and what each mode is like."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..core.numerics import wrap_frequency
from ..preparation.weights import pulse_weights, search_weights
from ..preparation.window import on_pulse_slice, profile_components
from .finding import Found
from .following import Track
from .names import LETTERS, UNLABELLED, names_in, stretches_of
from .rates import mean_rate
from .waves import measure_wave

COLUMNS = (
    "share",
    "stretches",
    "mean_length",
    "p3",
    "p3_err",
    "p2",
    "p2_err",
    "drift_rate",
    "drift_rate_err",
)
_DETAILS = ("rate_spread", "gain", "reference", "window_from", "window_to")
_FEWEST_TO_MEASURE = 6  # pulses
_ROWS_AT_ONCE = 4096


class Modes(NamedTuple):
    """`by_pulse` is `Analysis.modes`. `by_mode` holds the table's columns, `profile` and `wave`.

    Near the longitude `reference`, a mode's pulses vary as cos(2 pi (cycles + (longitude - reference) / P2)).
    Its P2 was measured from `window_from` to `window_to`, and `rate_spread` is the rms of its 1 / P3.
    """

    by_pulse: xr.Dataset
    by_mode: xr.Dataset

    def table(self) -> pd.DataFrame:
        index = pd.Index(self.by_mode["mode"].values.tolist(), name="mode")
        return pd.DataFrame({name: self.by_mode[name].values for name in COLUMNS}, index)


def describe_modes(stack: xr.DataArray, found: Found) -> Modes:
    """Measure each mode from the pulses that bear its label."""
    labels, names = found.labels, names_in(found.labels)
    longitude = stack["longitude"][on_pulse_slice(stack)]
    table = {column: np.full(len(names), np.nan) for column in (*COLUMNS, *_DETAILS)}
    profiles = np.zeros((len(names), longitude.size))
    waves = np.zeros(profiles.shape, complex)
    cycles, drift_rate = np.full((2, labels.size), np.nan)
    stretch, lengths = np.full(labels.size, -1), {name: list[int]() for name in names}
    for number, (name, span) in enumerate(stretches_of(labels)):
        stretch[span] = number
        lengths[name].append(span.stop - span.start)
    components = profile_components(stack) if set(names) & set(LETTERS) else []

    notes = list(found.notes)
    for place, name in enumerate(names):
        rows = np.flatnonzero(labels == name)
        row = {"share": rows.size / np.sum(labels != UNLABELLED), "stretches": len(lengths[name])}
        row["mean_length"] = float(np.mean(lengths[name]))
        state = found.states.index(name) if name in set(LETTERS) & set(found.states) else None
        # Each pulse is a trial, so a smaller gain than this arises by chance.
        drifts = state is not None and found.gains[state] > np.log(labels.size)
        if found.track and state is not None and drifts and rows.size >= _FEWEST_TO_MEASURE:
            mine = Track(*(part[state, rows] for part in found.track))
            drift = _measure_drift(stack, rows, stretch[rows], mine, components)
            profiles[place], waves[place] = drift.profile, drift.wave
            cycles[rows], drift_rate[rows] = drift.cycles, drift.rates
            row |= drift.row | {"gain": found.gains[state]}
        else:
            profiles[place] = _mean_pulse(stack, rows)
            notes += [f"The pulses of mode {name} show no significant drift."] * (name in set(LETTERS))
        for column, value in row.items():
            table[column][place] = value

    chances = {name: _probability(found, name) for name in names}
    own = np.select([labels == name for name in names], list(chances.values()), np.nan) if names else cycles
    by_pulse = xr.Dataset(
        {
            "mode": ("pulse", labels),
            "probability": ("pulse", own, {"long_name": "probability of the pulse's mode"}),
            **{f"probability_{name}": ("pulse", chance) for name, chance in chances.items()},
            "phase": ("pulse", 360 * (cycles % 1), {"long_name": "sub-pulse phase", "units": "deg"}),
            "cycles": ("pulse", cycles, {"long_name": "sub-pulse phase, counted on through each stretch"}),
            "drift_rate": ("pulse", drift_rate, {"long_name": "drift rate", "units": "deg/period"}),
        },
        {"pulse": stack["pulse"].variable},
        {"notes": "\n".join(notes)} if notes else {},
    )
    by_mode = xr.Dataset(
        {column: ("mode", values) for column, values in table.items()}
        | {"stretches": ("mode", table["stretches"].astype(int))},
        {"mode": np.array(names, dtype=labels.dtype), "longitude": longitude.variable},
    ).assign(profile=(("mode", "longitude"), profiles), wave=(("mode", "longitude"), waves))
    return Modes(by_pulse, by_mode)


class _Drift(NamedTuple):
    row: dict[str, float]
    profile: NDArray[np.float64]
    wave: NDArray[np.complex128]
    cycles: NDArray[np.float64]
    rates: NDArray[np.float64]


def _measure_drift(
    stack: xr.DataArray,
    rows: NDArray[np.intp],
    stretch: NDArray[np.intp],
    track: Track,
    components: list[slice],
) -> _Drift:
    expected = np.diff(rows) * (track.rate[1:] + track.rate[:-1]) / 2
    steps = expected + wrap_frequency(np.diff(track.phase) / (2 * np.pi) - expected)
    cycles = track.phase[0] / (2 * np.pi) + np.append(0, np.cumsum(steps))
    # The track is smoothed, and so hides the noise. Each pulse's own miss puts it back.
    miss = track.pointer * np.exp(-1j * track.phase)
    measured = cycles + miss.imag / max(miss.real.mean(), 0.1) / (2 * np.pi)
    nu_t, nu_t_err = mean_rate(rows, measured, stretch)
    wave = measure_wave(stack, rows, track.phase, components)

    sign, alias = (1 if wave.nu_l >= 0 else -1), np.round(np.nan_to_num(nu_t))
    nu_t, nu_l = float(sign * (nu_t - alias)), abs(wave.nu_l) or np.nan
    longitude, shape = stack["longitude"].values, wave.wave if sign > 0 else wave.wave.conj()
    inside = longitude[wave.span]
    part = shape[wave.span.start - on_pulse_slice(stack).start :][: inside.size]
    reference = float(np.average(inside, weights=np.abs(part) ** 2 + 1e-300))
    offset = np.angle(part @ np.exp(-1j * np.nan_to_num(nu_l) * np.radians(inside - reference)))
    cycles = sign * (cycles - alias * rows) + offset / (2 * np.pi)
    cycles -= np.floor(cycles[np.searchsorted(stretch, stretch)])
    p2, relative = float(360 / nu_l), wave.nu_l_err / nu_l
    row = {
        "p3": 1 / nu_t,
        "p3_err": nu_t_err / nu_t**2,
        "p2": p2,
        "p2_err": p2 * relative,
        "drift_rate": -p2 * nu_t,
        "drift_rate_err": p2 * np.hypot(nu_t_err, nu_t * relative),
        "rate_spread": track.rate.std(),
        "reference": reference,
        "window_from": inside[0],
        "window_to": inside[-1],
    }
    return _Drift(row, wave.profile, shape * np.exp(-1j * offset), cycles, -p2 * sign * (track.rate - alias))


def _mean_pulse(stack: xr.DataArray, rows: NDArray[np.intp]) -> NDArray[np.float64]:
    factors, window = search_weights(stack), on_pulse_slice(stack)
    parts = np.array_split(rows, -(-rows.size // _ROWS_AT_ONCE))
    return (
        np.sum([factors[some] @ stack.values[some, window] for some in parts], axis=0)
        / pulse_weights(stack)[rows].sum()
    )


def _probability(found: Found, name: str) -> NDArray[np.float64]:
    """NaN for unlabelled pulses. A label that has no state in the model is the user's, and so certain."""
    chance = (found.labels == name).astype(float)
    if found.track and name in found.states:
        summed = found.track.probability[np.array(found.states) == name].sum(axis=0, dtype=float)
        chance = np.minimum(summed, 1) * np.isin(found.labels, found.states)
    return np.where(found.labels == UNLABELLED, np.nan, chance)
