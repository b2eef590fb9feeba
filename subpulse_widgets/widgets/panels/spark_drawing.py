"""A drawing of the sparks and the sight line, which can be played."""

from typing import Any

import ipywidgets as w
import numpy as np

from ...carousel.geometry import Geometry, cap_position
from ..panel import Panel
from ..plots.curves import Curve
from ..plots.lines import LinePlot
from ..style import BLUE, GREEN, GREY, INK, PINK

FRAMES_A_SPARK = 10
MOST_SPARKS = 500  # more would only merge into a ring
RING = 1.1  # the ring's radius is not known; it is drawn at this multiple of |beta|


class SparkDrawing:
    """The polar cap from above. `play` turns the carousel at its true sense, one spark in ten frames."""

    def __init__(self, panel: Panel, height: int) -> None:
        self.panel = panel
        self.plot = LinePlot(panel, "x (deg)", "y (deg)", title="", height=height, square=True, zoom="")
        self.play = w.Play(
            interval=100, repeat=True, show_repeat=False, tooltip="Turn the carousel, or stop it"
        )
        self.play.layout.width, self.play.layout.margin = "90px", "0 0 0 54px"
        self.play.add_class("sw-with-plot").observe(self._on_frame, "value")
        self._scene: tuple[Geometry, float, np.ndarray] | None = None

    def show(self, geometry: Geometry, p3: float, longitude: np.ndarray) -> None:
        """Draw this geometry, with the sight line bold over the on-pulse `longitude`."""
        self._scene = geometry, p3, np.linspace(longitude[0], longitude[-1], 60)
        self.play.max = FRAMES_A_SPARK * min(round(geometry.sparks), MOST_SPARKS) - 1
        self._paint()

    def _on_frame(self, _: Any) -> None:
        self.panel.state.scheduler.request(self._paint_if_seen)

    def _paint_if_seen(self) -> None:
        if self.panel.visible:
            self.panel.attempt(self._paint)
        else:
            self.play.playing = False

    def _paint(self) -> None:
        if self._scene is None:
            return
        geometry, p3, on_pulse = self._scene
        radius = RING * abs(geometry.beta)
        time = self.play.value / FRAMES_A_SPARK / (abs(geometry.drift_rate(p3)) or np.inf)
        drawn = geometry.spark_azimuths(p3, time) if geometry.sparks <= MOST_SPARKS else np.arange(360.0)
        x, y = cap_position(drawn, radius)
        size = float(np.clip(220 / geometry.sparks, 2, 12))

        def track(longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return cap_position(geometry.azimuth(longitude), geometry.colatitude(longitude))

        whole_turn = geometry.fiducial + 179.9 * np.linspace(-1, 1, 121) ** 3
        edge = (-1.7 * radius, 1.7 * radius)
        self.plot.show(
            Curve(*track(whole_turn), colour=GREY, width=1),
            Curve(x, y, colour=BLUE, style="dots", width=size, label="sparks"),
            Curve(x[:1], y[:1], colour=GREEN, style="dots", width=size),
            Curve(*track(on_pulse), colour=PINK, width=3, label="sight line"),
            Curve([0], [0], colour=INK, style="dots", width=4, label="pole"),
            x_range=edge,
            y_range=edge,
        )
