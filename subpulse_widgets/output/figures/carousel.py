"""The carousel's predicted phase beside the measured one, the geometries allowed, and the polar map."""

from contextlib import suppress

import numpy as np
import xarray as xr

from ...carousel.circulation import circulation
from ...carousel.geometry import Geometry
from ...carousel.phase_points import phase_points
from ...carousel.polar_cap import polar_map
from ...core.errors import DataError
from ...fourier.resampling import steady_drift
from ...preparation.window import window_of
from ..views import Levels, allowed_region, phase_comparison
from .envelopes import relative_to_p2
from .panel import Panel, curve
from .style import AXIS_LABELS, BLUE, ORANGE, THIN
from .subject import Subject

_MODEL_POINTS, _PIXELS = 120, 129
_MODEL_ROOM = 0.25  # of the measured phases' range; beyond the pulse the model runs far away


def geometry_phase(panel: Panel, subject: Subject) -> None:
    measured, predicted, _, error = _phases(subject)
    panel.line(panel.cut(predicted), ORANGE)
    panel.points(measured, BLUE, error, markersize=3)
    if (shown := panel.cut(measured, strict=False)).size > 1:
        low, high = float((shown - error.max()).min()), float((shown + error.max()).max())
        panel.axes.set_ylim(low - _MODEL_ROOM * (high - low), high + _MODEL_ROOM * (high - low))
    panel.axes.set_ylabel("Phase (deg)")
    panel.title = relative_to_p2(subject.result.envelopes)
    panel.notes += [*_doubts(subject), f"The line is the carousel with {_described(_model(subject))}."]


def geometry_residuals(panel: Panel, subject: Subject) -> None:
    _, _, residual, error = _phases(subject)
    panel.prefer(longitude=window_of(subject.result.stack))
    panel.rule("y", 0, ORANGE, "--" if panel.greyscale else "-")
    panel.points(residual, BLUE, error, markersize=3)
    panel.axes.set_ylabel("Residual (deg)")
    if not residual.size:
        panel.say("No measurable phase")


def geometry_region(panel: Panel, subject: Subject) -> None:
    fit = subject.fit
    panel.title = "Allowed at 95%"
    panel.notes += [" ".join(fit.summary().splitlines())] if fit else []
    if not (fit and fit.fits):
        panel.axes.set(xlabel=AXIS_LABELS["alpha"], ylabel=AXIS_LABELS["beta"], xticks=[])
        panel.say("The carousel model\ndoes not fit" if fit else "The drift is too weak\nfor a fit")
        return
    # The region is drawn on bare paper, so its colours must stop short of white.
    levels = Levels(0, fit.threshold())
    panel.image(panel.cut(allowed_region(fit)), levels, r"$\Delta\chi^2$", inked=True)
    model, frame = _model(subject), panel.axes.axis()
    panel.axes.plot(
        model.alpha,
        model.beta,
        "*",
        markersize=8,
        color="white",
        markeredgecolor="black",
        markeredgewidth=THIN,
    )
    panel.axes.axis(frame)
    panel.notes += [
        "The star marks the geometry of the line.",
        "The fit ignores any ripple of period P2, so one may remain in the residuals.",
    ]


def _model(subject: Subject) -> Geometry:
    """The geometry that was set or, if none was, one that fits."""
    chosen = subject.result.settings
    if chosen.beta is None and chosen.sparks is None and chosen.fiducial is None and subject.fit:
        example = subject.fit.example(subject.geometry.alpha)
        if chosen.alpha in (None, example.alpha):
            return example
    return subject.geometry


def _phases(subject: Subject) -> tuple[xr.DataArray, ...]:
    """The measured phase, the predicted one, their difference, and the error."""
    envelopes = subject.result.envelopes
    points, fine = phase_points(envelopes), np.linspace(*window_of(subject.result.stack), _MODEL_POINTS)
    measured, predicted, residual = phase_comparison(
        points, _model(subject), envelopes.attrs["p3"], envelopes.attrs["nu_l"], fine
    )
    return (
        curve("measured phase", "longitude", points.longitude, measured),
        curve("model phase", "longitude", fine, predicted),
        curve("residual", "longitude", points.longitude, residual),
        curve("error", "longitude", points.longitude, points.error),
    )


def polar_cap(panel: Panel, subject: Subject) -> None:
    result, geometry = subject.result, subject.geometry
    stack, p4, about = result.stack, result.settings.p4, result.envelopes.attrs
    p3, threshold = about["p3"], result.settings.threshold
    if steady := subject.options.get("steady"):
        stack = steady_drift(stack, result.envelopes, geometry.alias)
    with suppress(DataError):  # with too few pulses to seek P4, the envelopes' P3 will do
        found = circulation(stack, about["p2"], p3, threshold=threshold) if steady else result.circulation
        p3, pair = found.p3, (geometry.alias, geometry.sparks)
        if p4 and pair in found.aliases(p4=p4)[["alias", "sparks"]].itertuples(index=False):
            p4 = None  # the pair's own P4 is more precise than the one that led to it
    cap = polar_map(stack, geometry, p3, p4, pixels=_PIXELS)
    panel.intensity(cap["intensity"], inked=True)
    panel.axes.set_aspect("equal")
    panel.axes.plot(0, 0, "+", color="black", markeredgewidth=THIN)
    panel.title = f"Polar cap, $P_4$ = {cap.attrs['p4']:.4g} periods"
    panel.notes += [
        *_doubts(subject),
        f"The map assumes {_described(geometry)}{', and a steadied drift' if steady else ''}. The carousel "
        f"turns {cap.attrs['sense']}. A map shows whatever N it is given, so it cannot confirm one.",
    ]
    if guessed := [name for name in ("alpha", "beta") if getattr(result.settings, name) is None]:
        panel.notes.append(f"The scale rests on a guess of {' and '.join(guessed)}.")


def _described(geometry: Geometry) -> str:
    return (
        f"α = {geometry.alpha:.3g}°, β = {geometry.beta:.3g}°, N = {geometry.sparks:g}, alias "
        f"{geometry.alias} and fiducial longitude {geometry.fiducial:z.1f}°"
    )


def _doubts(subject: Subject) -> list[str]:
    if subject.result.drift.kind == "drift":
        return []
    return ["The chosen peak is not a significant drift, so none of this need be a carousel."]
