"""The carousel's predicted sub-pulse phase over the measured one, and the fit."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w
import numpy as np
import xarray as xr

from ...analysis import Analysis
from ...carousel.fit import GeometryFit, fit_geometry
from ...carousel.fit_model import PARAMETERS
from ...carousel.geometry import Geometry
from ...carousel.phase_points import PhasePoints, phase_points
from ...carousel.simulator import TRUTH_ATTRIBUTE, simulation_of
from ...output.views import allowed_region, phase_comparison
from ...preparation.window import window_of
from ..controls import Check, button
from ..kept import Kept
from ..panel import column, columns, row, set_class
from ..plots.curves import Curve, Rule
from ..plots.image import ImagePlot
from ..plots.lines import LinePlot
from ..style import BLUE, GREEN, INK, PINK
from ..text import Sentences
from .carousel_settings import CarouselPanel, doubts, geometry_in_use
from .spark_drawing import SparkDrawing

TOO_WEAK = "The drift is too weak for its phase to be measured against longitude."
HELD_LABELS = {"alpha": "α", "beta": "β", "sparks": "N", "fiducial": "φ₀"}


class GeometryPanel(CarouselPanel):
    """Sliders for the geometry, what it predicts, and the region that a fit allows."""

    title = "Geometry"
    figures = ("geometry",)
    needs_peak = True
    help = (
        "A carousel bends the sub-pulse phase towards the edges of the pulse: move the sliders until the "
        "pink line follows the points. Many geometries do equally well, and Fit maps them all."
    )

    def build(self) -> Sequence[w.Widget]:
        self.fit: GeometryFit | None = None
        self._fitted: tuple[xr.Dataset | None, int] = (None, 0)
        self._points, self._region = Kept(phase_points), Kept(allowed_region)
        self._window = (0.0, 0.0)
        sliders = [self.geometry_control(name) for name in ("alpha", "beta", "sparks", "alias", "fiducial")]
        self.alpha, self.beta, self.sparks, self.alias, self.fiducial = sliders
        self.held = {
            name: Check(self, label, f"Keep {label} at its present value in the fit")
            for name, label in HELD_LABELS.items()
        }
        self.fit_button = button(
            self, "Fit", "Find every geometry that the phases allow, for this n", self._fit
        )
        self.phase = LinePlot(self, None, "phase (deg)", title="Phase envelope", height=200)
        self.residual = LinePlot(self, None, "residual (deg)", title=None, height=110, x=self.phase.x)
        self.swing = LinePlot(
            self,
            "longitude (deg)",
            "angle (deg)",
            title="Predicted position angle",
            height=135,
            x=self.phase.x,
        )
        self.drawing = SparkDrawing(self, height=220)
        self.region = ImagePlot(
            self, "α (deg)", "β (deg)", "Δχ²", colours="cool", title="Allowed at 95%", height=190
        )
        self.remarks, self.verdict = Sentences(), Sentences()
        fitting = row(self.fit_button, w.Label("holding"), *self.held.values())
        return [
            columns(
                column(*sliders, fitting, self.remarks, self.verdict),
                column(self.phase, self.residual, self.swing),
                column(self.drawing.plot, self.drawing.play, self.region),
                shares=(31, 31, 28),
            )
        ]

    def figure_view(self) -> dict[str, Any]:
        zoom = {"longitude": self.phase.x.chosen, "alpha": self.region.x.chosen, "beta": self.region.y.chosen}
        return {"fit": self.fit, **zoom}

    def draw(self, analysis: Analysis) -> None:
        envelopes = analysis.envelopes
        self.geometry = geometry = geometry_in_use(self.state)
        if self._fitted[0] is not envelopes or self._fitted[1] != geometry.alias:
            self.fit, self._fitted = None, (None, 0)
        p3, points = envelopes.attrs["p3"], self._points(envelopes)
        window = window_of(analysis.stack)
        longitude = np.linspace(*window, 120)
        phases, residuals = _phase_curves(points, geometry, p3, envelopes.attrs["nu_l"], longitude)

        if window != self._window:
            self._window = window
            self.fiducial.set_span(*np.round(window, 1))
        self.phase.show(*phases, x_range=window)
        self.residual.show(residuals, Rule(y=0, colour=PINK, style="solid"))
        self.swing.show(Curve(longitude, geometry.position_angle(longitude), colour=GREEN))
        self.drawing.show(geometry, p3, longitude)
        self.remarks.show(
            f"With these values the carousel turns {geometry.circulation_sense(p3)} in "
            f"{geometry.p4(p3):.4g} periods.",
            warnings=doubts(self.state) or ([] if points.run.size else [TOO_WEAK]),
        )
        self._show_fit(analysis)

    def _show_fit(self, analysis: Analysis) -> None:
        set_class(self.region, "sw-hidden", not (self.fit and self.fit.fits))
        if self.fit is None:
            self.verdict.show("Grey values are a starting guess, not a measurement.")
        elif not self.fit.fits:
            self.verdict.show(warnings=[" ".join(self.fit.summary().splitlines())])
        else:
            self.verdict.show(*self.fit.summary().splitlines())
            marks = [_mark(self.geometry, PINK, "sliders")]
            if TRUTH_ATTRIBUTE in analysis.raw.attrs:
                marks.append(_mark(simulation_of(analysis.raw)[0].geometry, INK, "truth"))
            self.region.show(self._region(self.fit), *marks, limits=(0, self.fit.threshold()))

    def _fit(self) -> None:
        analysis = self.state.current
        now = geometry_in_use(self.state)
        held = {name: getattr(now, name) for name, check in self.held.items() if check.value}
        self.fit = fit_geometry(analysis.envelopes, alias=now.alias, **held)
        self._fitted = analysis.envelopes, now.alias
        found = self.fit.example(now.alpha)
        self.state.update(**{name: round(getattr(found, name), 4) for name in PARAMETERS}, alias=now.alias)


def _phase_curves(
    points: PhasePoints, geometry: Geometry, p3: float, nu_l: float, longitude: np.ndarray
) -> tuple[list[Curve], Curve]:
    """Measured and predicted phase less the nominal slope, and their difference."""
    measured, predicted, residual = phase_comparison(points, geometry, p3, nu_l, longitude)
    phases = [
        _dots(points, measured, "measured"),
        Curve(longitude, predicted, colour=PINK, label="model", fit=not points.run.size),
    ]
    return phases, _dots(points, residual)


def _dots(points: PhasePoints, values: np.ndarray, label: str = "") -> Curve:
    return Curve(points.longitude, values, points.error, colour=BLUE, style="dots", width=4, label=label)


def _mark(geometry: Geometry, colour: str, label: str) -> Curve:
    return Curve([geometry.alpha], [geometry.beta], colour=colour, style="dots", width=7, label=label)
