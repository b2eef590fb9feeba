"""What the preparation did and what it warns of, in sentences."""

from collections.abc import Iterator
from typing import NamedTuple

import xarray as xr

from ..core.stack import bin_width_of, flagged_pulses
from ..core.text import with_error
from .record import BASELINE_TERMS
from .window import NO_PROFILE, window_of

_MANY_FLAGGED = 0.3
_LITTLE_WEIGHT = 0.5
_NOTABLE_GAIN = 1.3
_BASELINES = ("level", "level and tilt", "level, tilt and bend", "level, tilt and two bends")


class Counts(NamedTuple):
    """The pulses flagged for each reason, and the single samples that were not finite."""

    spoilt: int
    missing: int
    by_user: int
    left_out: int
    bad_samples: int


def steps(record: xr.Dataset, counts: Counts, from_quiet_bins: bool) -> Iterator[str]:
    """One sentence for each step."""
    about, flagged = record.attrs, flagged_pulses(record)
    start, end = window_of(record)
    off, blank = (int(record[name].values.sum()) for name in ("off_pulse", "blank"))
    yield (
        f"On-pulse window {start:.1f} to {end:.1f} deg ({about['window_origin']}); {off} bins off pulse"
        + (f" and {blank} blank." if blank else ".")
    )
    fitted = _BASELINES[sum(name in record.coords for name in BASELINE_TERMS)]
    yield (
        f"Each pulse's baseline ({fitted}) was removed."
        if about["baseline_bins"]
        else "No baseline was removed."
    )
    origin = "the quiet bins" if from_quiet_bins else "bin-to-bin differences"
    yield f"Noise {about['noise']:.3g} a sample, from {origin}."
    yield (
        f"{flagged.sum() - counts.left_out} of {flagged.size - counts.left_out} pulses "
        f"flagged: {counts.spoilt} "
        f"for interference, {counts.missing} missing or blank, {counts.by_user} on request."
    )
    if light := int((record["weight"].values[~flagged] < _LITTLE_WEIGHT).sum()):
        yield f"{light} noisy or very loud pulses count for less than half."
    if (change := float(record["gain"].values[~flagged].max())) > _NOTABLE_GAIN:
        yield f"The receiver's gain seems to change by a factor of {change:.1f}, and that is allowed for."
    if counts.left_out:
        yield f"{counts.left_out} pulses outside the selection are left out, and keep their place."
    if roll := about["rolled_bins"]:
        source = "the row before" if about["rolled_across_rows"] else "their end"
        yield f"The window wraps: rows start with {roll} bins of {source}."


def warnings(record: xr.Dataset, counts: Counts, unsure_seam: bool) -> Iterator[str]:
    """What the user must know before trusting a result."""
    about, flagged = record.attrs, flagged_pulses(record)
    if about["window_origin"] == NO_PROFILE:
        yield "No pulse profile stands out, so every longitude was searched; set on_pulse if you know it."
    elif not record["off_pulse"].values.any():
        yield "There are no off-pulse bins, so interference cannot be told from the pulsar."
    if (span := bin_width_of(record) * (record.sizes["longitude"] - 1)) > 360.001:
        yield f"The rows span {span:.0f} deg, more than one turn. Check the longitudes: P2 scales with them."
    if counts.bad_samples:
        yield (
            f"{counts.bad_samples} NaN, infinite or masked samples were flagged and filled with the profile."
        )
    if (share := (flagged.sum() - counts.left_out) / (flagged.size - counts.left_out)) > _MANY_FLAGGED:
        yield f"{share:.0%} of the pulses are flagged."
    if unsure_seam:
        yield (
            "The pulse passes through 360 deg, and each row was taken to run on into the next. If the rows "
            "were rotated after folding, P2 is biased: centre the pulse first."
        )
    if slide := about["slide"]:
        better = ""
        if "better_period" in about:
            period = with_error(
                1e3 * about["better_period"], 1e3 * about["period"] * about["slide_err"] / 360
            )
            better = f" A better period is {period} ms."
        outcome = (
            "That was corrected." if about["creep_removed"] else "That shifts P3, so its error was widened."
        )
        yield (
            f"The pulse creeps {slide * flagged.size:+.1f} deg during the observation, as if "
            "the folding period "
            f"were too {'short' if slide > 0 else 'long'} by {abs(slide) / 360:.1e} of "
            f"itself. {outcome}{better}"
        )
