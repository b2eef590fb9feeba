"""A prepared stack from the stack as loaded and the record of what is to be done to it.

The record is the prepared stack's coordinates and attributes, so a saved analysis need not store its values.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..core.stack import DIMS, as_stack, bin_width_of, flagged_pulses, is_whole_turn
from .baseline import HIGHEST_DEGREE, baseline_shapes
from .creep import shifted
from .levels import fill_with_profile
from .weights import pulse_gains, pulse_weights
from .wrapping import rolled, rows_drawn_on

# The baseline's tilt and bends, as coefficients of Legendre polynomials across the row.
BASELINE_TERMS = tuple(f"baseline_{degree}" for degree in range(1, HIGHEST_DEGREE + 1))
RECORDED = (
    "on_pulse",
    "off_pulse",
    "interpulse",
    "blank",
    "baseline",
    *BASELINE_TERMS,
    "noise_level",
    "gain",
    "weight",
    "measured",
    "paired",
    "checksum",
)


def apply_preparation(
    raw: xr.DataArray, record: xr.Dataset, spare: NDArray[np.floating] | None = None
) -> xr.DataArray:
    """Rebuild a prepared stack from the stack as loaded and the prepared coordinates and attributes.

    A `spare` array of the shape of the bins that are not blank is used for the result, which saves memory.
    """
    pulses, roll = record["pulse"].values, int(record.attrs["rolled_bins"])
    source = as_stack(raw).sel(pulse=slice(pulses[0], pulses[-1])).values
    live = (
        ~np.roll(record["blank"].values, -roll)
        if "blank" in record.coords
        else np.ones(source.shape[1], bool)
    )
    values = source if live.all() else source[:, live]
    values = np.subtract(
        values, record["baseline"].values.astype(source.dtype)[:, None], out=spare, order="C"
    )
    if terms := [record[name].values for name in BASELINE_TERMS if name in record.coords]:
        shapes = baseline_shapes(values.shape[1], len(terms))[1:]
        values -= np.transpose(terms).astype(values.dtype) @ shapes.astype(values.dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        finite = np.isfinite(values @ np.ones(values.shape[1], values.dtype)).all()
    absent = None if finite else ~np.isfinite(values)

    shifts = creep_shifts(len(values), record.attrs.get("creep_removed", 0.0) / bin_width_of(record))
    if shifts.any():
        values = shifted(values if absent is None else np.where(absent, 0, values), shifts)
        for row in np.flatnonzero(absent.any(axis=1)) if absent is not None else ():
            values[row, np.roll(absent[row], round(shifts[row]))] = np.nan  # type: ignore[index]
    if not live.all():
        values, gated = np.zeros_like(source, order="C"), values
        values[:, live] = gated
    elif shifts.any() and is_whole_turn(raw):
        on = np.flatnonzero(np.roll(record["on_pulse"].values, -roll))
        values[:, on] = values[rows_drawn_on(shifts, on, live.size), on]
    values = rolled(values, roll, bool(record.attrs["rolled_across_rows"]))

    flagged = flagged_pulses(record)
    coords = {}
    if absent is not None or flagged.any():
        absent = np.zeros(values.shape, dtype=bool) if absent is None else ~np.isfinite(values)
        if not finite:
            coords = _shares_present(~absent[~flagged])
        absent[flagged] = True
        fill_with_profile(values, absent, pulse_weights(record), pulse_gains(record))
    stack = xr.DataArray(values, dims=DIMS, coords=record.coords, name="intensity", attrs=record.attrs)
    return stack.assign_coords(coords | {"checksum": ("pulse", checksums(stack))})


def _shares_present(present: NDArray[np.bool_]) -> dict[str, tuple[str, NDArray[np.float64]]]:
    """At each longitude, the share of samples that are data, and of those whose next pulse has data too."""
    counts = np.maximum(np.count_nonzero(present, axis=0), 1)
    pairs = np.maximum(np.count_nonzero(present & np.roll(present, 1, axis=0), axis=0), 1)
    return {"measured": ("longitude", counts / len(present)), "paired": ("longitude", pairs / counts)}


def creep_shifts(pulses: int, rate: float) -> NDArray[np.float64]:
    """The shifts, in bins, that hold a pulse creeping by `rate` bins a pulse where it is half way through."""
    return -rate * (np.arange(pulses) - (pulses - 1) / 2)


def checksums(stack: xr.DataArray) -> NDArray[np.uint32]:
    """A quick digest of each pulse, which shows whether the record still describes it."""
    words = np.ascontiguousarray(stack.values).view(np.uint32)
    early, late = (part.sum(axis=1, dtype=np.uint32) for part in np.array_split(words, 2, axis=1))
    return early + np.uint32(3) * late + np.uint32(words.shape[1])
