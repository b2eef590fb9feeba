"""Fits to the drift bands of each stretch.

Band n lies at `longitude + p2 * (n - first_band) + f(t)`, where t counts pulses from the stretch's first.
The drift rate f'(t) is constant, changes steadily, or relaxes exponentially to a final value.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

from .modes import Modes
from .names import LETTERS, stretches_of

BandModel = Literal["best", "linear", "quadratic", "exponential"]
BAND_MODELS: tuple[BandModel, ...] = get_args(BandModel)
_PARAMETERS = {"linear": 3, "quadratic": 4, "exponential": 5}
_SPARE_PULSES = 3  # beyond the number of parameters, to measure the scatter from
_RELAXATIONS = np.geomspace(0.03, 3, 25)  # as shares of the stretch
_OWN_SCATTER_SNR = 10.0  # above this, a sub-pulse's own wandering outweighs the noise
_WINGS = 0.25  # of the peak of the profile
# The threshold favours picks that noise has moved inwards. In simulations that shrinks P2 by about this
# share over the square of the bright picks' signal-to-noise ratio.
_THRESHOLD_PULL = 0.3
_OUTLIER = 4.0  # sigmas
_MEASURED = (
    *("p2", "p3", "drift_rate", "start_rate", "end_rate"),
    *("rate_change", "final_rate", "relaxation_time", "longitude"),
)
_COLUMNS = [
    *("mode", "first", "last", "subpulses", "model"),
    *(column for name in _MEASURED for column in (name, f"{name}_err")),
    *("first_band", "last_band", "rms"),
    *(f"bic_{model}" for model in _PARAMETERS),
]


class _Fit(NamedTuple):
    """Parameters (longitude, p2, then the model's own), the model's gradient, and the residuals."""

    parameters: NDArray[np.float64]
    gradient: NDArray[np.float64]
    residuals: NDArray[np.float64]


def fit_bands(subpulses: pd.DataFrame, modes: Modes, model: BandModel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Analysis.bands`, and the sub-pulses with the residual of each."""
    numbers, pulse = modes.by_pulse["pulse"].values, subpulses["pulse"].to_numpy()
    band, longitude = subpulses["band"].to_numpy(float, na_value=np.nan), subpulses["longitude"].to_numpy()
    snr = np.maximum(np.nan_to_num(subpulses["snr"].to_numpy()), 1)
    window = modes.by_mode["longitude"].values
    smooth = gaussian_filter1d(modes.by_mode["profile"].values, window.size / 40, axis=1)
    profiles = dict(zip(modes.by_mode["mode"].values, smooth, strict=True))
    pulses_in = Counter(modes.by_pulse["mode"].values.tolist())
    residuals, rows = np.full(pulse.size, np.nan), []
    for name, span in stretches_of(modes.by_pulse["mode"].values):
        if name not in LETTERS:
            continue
        first, last = numbers[span.start], numbers[span.stop - 1]
        mine = np.arange(*np.searchsorted(pulse, [first, last + 1]))
        mine = mine[np.isfinite(band[mine])]
        row = {"mode": name, "first": first, "last": last, "subpulses": mine.size, "model": ""}
        if mine.size and np.ptp(band[mine]):
            lowest = band[mine].min()
            points = _Points(pulse[mine] - first, band[mine] - lowest, longitude[mine], np.ones(mine.size))
            points = _weighed(points, snr[mine], window, profiles[name])
            pull = _THRESHOLD_PULL / np.quantile(snr[mine], 0.75) ** 2
            if fitted := _fit_stretch(points, last - first, model, pull, (last - first) / pulses_in[name]):
                row |= fitted | {"first_band": lowest, "last_band": band[mine].max()}
                residuals[mine] = longitude[mine] - band_longitudes(row, band[mine], pulse[mine])
        rows.append(row)
    kinds = dict.fromkeys(_COLUMNS[5:], "float64") | dict.fromkeys(("first_band", "last_band"), "Int64")
    return pd.DataFrame(rows, columns=_COLUMNS).astype(kinds), subpulses.assign(residual=residuals)


def band_longitudes(stretch: Mapping | pd.Series, band: ArrayLike, pulse: ArrayLike) -> NDArray[np.float64]:
    """Where a row of `Analysis.bands` puts these bands in these pulses, in degrees."""
    time = np.asarray(pulse, dtype=float) - stretch["first"]
    moved = stretch["start_rate"] * time
    if stretch["model"] == "quadratic":
        moved = moved + stretch["rate_change"] * time**2 / 2
    elif stretch["model"] == "exponential":
        lead = _relaxed(time, stretch["relaxation_time"])
        moved = stretch["start_rate"] * lead + stretch["final_rate"] * (time - lead)
    return stretch["longitude"] + stretch["p2"] * (np.asarray(band, float) - stretch["first_band"]) + moved


def band_lines(bands: pd.DataFrame, first: int, last: int, window: tuple[float, float]) -> pd.DataFrame:
    """The fitted bands in these pulses and longitudes, to be drawn: `mode`, `band`, `pulse`, `longitude`."""
    lines = []
    shown = bands[(bands["model"] != "") & (bands["first"] <= last) & (bands["last"] >= first)]
    for _, stretch in shown.iterrows():
        numbers = np.arange(stretch["first_band"], stretch["last_band"] + 1)
        pulses = np.arange(max(first, stretch["first"]), min(last, stretch["last"]) + 1)
        longitude = band_longitudes(stretch, numbers[:, None], pulses)
        band, pulse = inside = np.nonzero((window[0] <= longitude) & (longitude <= window[1]))
        columns = {"band": numbers[band], "pulse": pulses[pulse], "longitude": longitude[inside]}
        lines.append(pd.DataFrame({"mode": stretch["mode"], **columns}))
    empty = pd.DataFrame(columns=["mode", "band", "pulse", "longitude"])
    return pd.concat(lines, ignore_index=True) if lines else empty


class _Points(NamedTuple):
    time: NDArray[np.int64]
    band: NDArray[np.float64]
    longitude: NDArray[np.float64]
    weight: NDArray[np.float64]


def _weighed(points: _Points, snr: NDArray, window: NDArray, profile: NDArray) -> _Points:
    """Weigh sub-pulses by the profile where their band is expected, and leave out those in its wings.

    Their own heights would favour the ones that noise has moved towards the middle of the profile.
    """
    expected = points.longitude - _fit("quadratic", points, 0).residuals
    level = np.interp(expected, window, profile)
    level = np.maximum(level / (np.abs(level).max() or 1), _WINGS / 2)
    weight = 1 / ((np.median(snr / level) * level) ** -2 + _OWN_SCATTER_SNR**-2)
    inside = level > _WINGS
    return _Points._make(part[inside] for part in points._replace(weight=weight))


def _relaxed(time: NDArray | float, relaxation: NDArray | float) -> NDArray[np.float64]:
    return -relaxation * np.expm1(-time / relaxation)


def _fit_stretch(
    points: _Points, span: int, wanted: BandModel, pull: float, share: float
) -> dict[str, float | str]:
    """Fit every model for which there are enough pulses; nothing if the wanted one is not among them.

    Two errors stretch all longitudes alike: the relative `pull` of the threshold, and the noise of the
    profile that corrected them, to which this stretch gave a `share` of the pulses.
    """
    pulses = np.unique(points.time).size
    models = [model for model, count in _PARAMETERS.items() if pulses >= count + _SPARE_PULSES]
    if not models or wanted not in ("best", *models) or not np.ptp(points.band):
        return {}
    misses = np.abs(_fit(models[-1], points, span).residuals) * np.sqrt(points.weight)
    ordinary = misses <= _OUTLIER * 1.4826 * np.median(misses)
    if np.unique(points.time[ordinary]).size >= _PARAMETERS[models[-1]] + _SPARE_PULSES:
        points = _Points(*(part[ordinary] for part in points))
    fits = {model: _fit(model, points, span) for model in models}
    independent = points.time.size / _dependence(fits[models[-1]], points)
    bic = {
        model: independent * np.log(points.weight @ fit.residuals**2 + 1e-300)
        + _PARAMETERS[model] * np.log(max(independent, 8))
        for model, fit in fits.items()
    }
    model = min(bic, key=bic.__getitem__) if wanted == "best" else wanted
    fit = fits[model]
    normal = np.linalg.pinv(fit.gradient.T * points.weight @ fit.gradient, hermitian=True)
    variance = points.weight @ fit.residuals**2 / (points.time.size - _PARAMETERS[model])
    covariance = normal * variance * _dependence(fit, points)
    stretched = fit.parameters * [0, 1, 1, 1, 0][: fit.parameters.size]
    covariance += np.outer(stretched, stretched) * (
        pull**2 + share * covariance[1, 1] / fit.parameters[1] ** 2
    )

    row: dict[str, float | str] = {"model": model, "rms": float(np.sqrt(np.mean(fit.residuals**2)))}
    values = _derived(model, fit.parameters, span)
    steps = np.diag(1e-6 * np.maximum(np.abs(fit.parameters), 1e-3))
    nudged = [_derived(model, fit.parameters + step, span) for step in steps]
    for name, value in values.items():
        slopes = (np.array([other[name] for other in nudged]) - value) / np.diag(steps)
        row |= {name: value, f"{name}_err": float(np.sqrt(max(slopes @ covariance @ slopes, 0)))}
    return row | {f"bic_{name}": value - min(bic.values()) for name, value in bic.items()}


def _fit(model: str, points: _Points, span: int) -> _Fit:
    time, root = points.time.astype(float), np.sqrt(points.weight)
    common = [np.ones_like(time), points.band]

    def solved(*columns: NDArray[np.float64]) -> _Fit:
        design = np.column_stack([*common, *columns])
        parameters = np.linalg.lstsq(design * root[:, None], points.longitude * root)[0]
        return _Fit(parameters, design, points.longitude - design @ parameters)

    if model != "exponential":
        return solved(time) if model == "linear" else solved(time, time**2 / 2)
    # With the straight line projected out, each trial time of relaxation leaves one column to fit.
    line = np.linalg.qr(np.column_stack([*common, time]) * root[:, None])[0]
    trials = span * _RELAXATIONS
    for _ in range(2):
        columns = _relaxed(time[:, None], trials) * root[:, None]
        columns -= line @ (line.T @ columns)
        gains = (points.longitude * root @ columns) ** 2 / (np.sum(columns**2, axis=0) + 1e-300)
        best = int(gains.argmax())
        relaxation = trials[best]
        trials = np.geomspace(trials[max(best - 1, 0)], trials[min(best + 1, trials.size - 1)], trials.size)
    lead = _relaxed(time, relaxation)
    fit = solved(lead, time - lead)
    slope = (fit.parameters[2] - fit.parameters[3]) * (lead - time * np.exp(-time / relaxation)) / relaxation
    return _Fit(np.append(fit.parameters, relaxation), np.column_stack([fit.gradient, slope]), fit.residuals)


def _dependence(fit: _Fit, points: _Points) -> float:
    """How many sub-pulses count as one, as their residuals are shared within and between pulses."""
    root = np.sqrt(points.weight)
    summed, weight = (
        np.bincount(points.time, fit.residuals * points.weight),
        np.bincount(points.time, root**2),
    )
    means = summed / np.sqrt(np.where(weight > 0, weight, 1))
    pulses, total = np.count_nonzero(weight), points.weight @ fit.residuals**2
    if not total > 0 or not means.any():
        return 1.0
    within = max(float(means @ means / pulses / (total / points.time.size)), 1)
    # Only a correlation beyond its own noise counts, or the errors of clean fits would be too wide.
    memory = np.clip(means[1:] @ means[:-1] / (means @ means), 0, 0.95)
    return float(within * ((1 + memory) / (1 - memory) if memory > pulses**-0.5 else 1))


def _derived(model: str, parameters: NDArray[np.float64], span: int) -> dict[str, float]:
    longitude, p2, start, *own = parameters
    values = {"longitude": longitude, "p2": p2, "start_rate": start, "end_rate": start, "drift_rate": start}
    if model == "quadratic":
        values |= {"rate_change": own[0], "end_rate": start + own[0] * span}
        values["drift_rate"] = start + own[0] * span / 2
    elif model == "exponential":
        final, relaxation = own
        values |= {"final_rate": final, "relaxation_time": relaxation}
        values["end_rate"] = final + (start - final) * np.exp(-span / relaxation)
        values["drift_rate"] = final + (start - final) * _relaxed(span, relaxation) / span
    return values | {"p3": -p2 / (values["drift_rate"] or np.nan)}
