"""The start page: a simulated pulsar, a real example, a path or an upload."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import ipywidgets as w

from ...analysis import Analysis
from ...carousel.simulator import PRESETS, simulate
from ...data.stack import bin_width_of
from ..controls import Check, Choice, Entry, Number, button
from ..header import name_of
from ..panel import Panel, row
from ..sources import call, open_source
from ..state import State
from ..text import Sentences

SEED = 1


class StartPanel(Panel):
    """Opens data in place of those on screen."""

    title = "Open"
    help = (
        "Start with a simulated pulsar, a real observation, or single pulses of your own in any common "
        "format. Opening makes every setting automatic, and Undo brings back what was there before."
    )
    needs_data = False

    def build(self) -> Sequence[w.Widget]:
        from ...data.examples import EXAMPLES

        self.preset = Choice(
            self, "", "The two pulsars that Edwards & Stappers (2002) simulate", list(PRESETS)
        )
        self.noise = Number(self, "Noise", "The rms of the noise; a sub-pulse peaks at 1", value=0.5)
        self.example = Choice(self, "", "Public observations of drifting pulsars", list(EXAMPLES))
        self.path = Entry(
            self,
            "",
            "A file where the notebook runs, a pattern such as pulse_*.ar, or a saved analysis",
            value="",
        ).add_class("sw-wide")
        self.path.field.placeholder = "path of a data file or a saved analysis"
        self.upload = w.FileUpload(description="Choose a file", tooltip="A file on this computer")
        self.upload.observe(
            lambda change: change.new and self.attempt(self._take_upload, change.new[0]), "value"
        )
        self._uploaded: tuple[str, bytes] | None = None
        self.again = button(
            self, "Open again", "Read the upload again with the options below", self._open_upload
        )
        self.bin_width = Number(
            self,
            "Bin width (deg)",
            "Needed for P2 if the file has no longitude scale",
            optional=True,
            empty="from file",
        )
        self.period = Number(
            self,
            "Period (s)",
            "The rotation period; needed to fold a time series",
            optional=True,
            empty="from file",
        )
        self.transpose = Check(
            self, "Transpose", "Tick if each column of the table, not each row, is a pulse"
        )
        self.status = Sentences()
        rows = {
            "Simulation": [
                self.preset,
                self.noise,
                button(self, "Simulate", "Show this model", self._simulate),
            ],
            "Real example": [
                self.example,
                button(self, "Fetch", "Download it once, and show it", self._fetch),
            ],
            "Path": [
                self.path,
                button(self, "Open", "Read the file with the options below", self._open_path),
            ],
            "Upload": [self.upload, self.again],
            "Load options": [self.bin_width, self.period, self.transpose],
        }
        return [
            *(row(w.Label(name).add_class("sw-lead"), *parts) for name, parts in rows.items()),
            self.status,
        ]

    def draw(self, analysis: Analysis | None) -> None:
        self.again.disabled = self._uploaded is None
        if analysis is not None:
            raw = analysis.raw
            pulses, bins = raw.shape
            period = f", period {raw.attrs['period']:.7g} s" if "period" in raw.attrs else ""
            size = f"{pulses:,} pulses of {bins:,} bins, each {bin_width_of(raw):.4g}° wide{period}"
            self.status.show(f"Open now: {name_of(analysis)}, {size}.", str(raw.attrs.get("credit", "")))

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name).value for name in ("bin_width", "period", "transpose")}

    def _simulate(self) -> None:
        self.state.open(simulate(self.preset.value, noise=self.noise.value, seed=SEED))

    def _fetch(self) -> None:
        from ...data.examples import example

        self.state.open(example(self.example.value), call("example", self.example.value))

    def _open_path(self) -> None:
        path = self.path.field.value.strip().strip("\"'")
        if not path:
            raise ValueError("Type the path of a file first.")
        open_source(self.state, path, **self._options())

    def _take_upload(self, file: Any) -> None:
        self._uploaded = file["name"], bytes(file["content"])
        self.upload.value = ()  # so that the same file can be chosen twice
        self.again.disabled = False
        with self.state.scheduler.working():
            self._open_upload()

    def _open_upload(self) -> None:
        assert self._uploaded is not None
        name, content = self._uploaded
        name = PurePosixPath(name.replace("\\", "/")).name.strip(".") or "upload"
        scratch = State()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            path.write_bytes(content)
            try:
                open_source(scratch, path, **self._options())
            except ValueError as error:
                raise ValueError(str(error).replace(folder + os.sep, "")) from error
        analysis = scratch.analysis
        if analysis.raw.attrs.get("file") == str(path):
            analysis = Analysis(analysis.raw.assign_attrs(file=name), analysis.settings)
        self.state.open(analysis)
