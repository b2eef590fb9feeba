"""The start page: a simulated pulsar, a real example, a path or an upload."""

import glob
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import ipywidgets as w
from ipyevents import Event

from ...analysis import Analysis
from ...carousel.cube_simulator import simulate_cube
from ...carousel.simulator import PRESETS, simulate
from ...core.stack import bin_width_of
from ...reading.examples import EXAMPLES, example
from ..controls import Choice, Entry, Number, button
from ..file_browser import FileBrowser
from ..header import name_of
from ..lifetime import close_parts
from ..panel import Panel, titled_row
from ..sources import call, open_cube, open_source, open_together
from ..state import Origin, State
from ..text import Sentences
from .load_options import LoadOptions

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
        self.status, self.options = Sentences(), LoadOptions(self)
        fields = self.options.fields
        self.bin_width, self.period = fields["bin_width"], fields["period"]
        self.transpose, self.more = fields["transpose"], fields["more"]
        self.browser = FileBrowser(self, self._pick)
        return [
            titled_row("Simulation", *self._simulation_controls()),
            titled_row("Real example", *self._example_controls()),
            titled_row("Your files", self.browser).add_class("sw-top"),
            titled_row("Path", *self._path_controls()),
            titled_row("Several files", *self._list_controls()).add_class("sw-top"),
            titled_row("Upload", *self._upload_controls()),
            titled_row("Load options", *(fields[name] for name in ("bin_width", "period", "dm", "par"))),
            titled_row("", *(fields[name] for name in ("transpose", "cube", "subbands", "more"))),
            self.options.notice,
            self.status,
        ]

    def draw(self, analysis: Analysis | None) -> None:
        self.again.disabled = self._uploaded is None
        self.about.value = EXAMPLES[self.example.value].description
        if analysis is not None:
            raw = analysis.raw
            pulses, bins = raw.shape
            period = f", period {raw.attrs['period']:.7g} s" if "period" in raw.attrs else ""
            size = f"{pulses:,} pulses of {bins:,} bins, each {bin_width_of(raw):.4g}° wide{period}"
            self.status.show(f"Open now: {name_of(analysis)}, {size}.", str(raw.attrs.get("credit", "")))

    def _simulation_controls(self) -> list[w.Widget]:
        self.preset = Choice(self, "", "The pulsars that Edwards & Stappers (2002) simulate", list(PRESETS))
        self.noise = Number(self, "Noise", "The rms of the noise; a sub-pulse peaks at 1", value=0.5)
        cube = button(
            self, "Simulate a cube", "Show it with polarisations and sub-bands", self._simulate_cube
        )
        return [self.preset, self.noise, button(self, "Simulate", "Show this model", self._simulate), cube]

    def _example_controls(self) -> list[w.Widget]:
        self.example = Choice(self, "", "Public observations of drifting pulsars", list(EXAMPLES))
        self.about = w.Label()
        return [self.example, button(self, "Fetch", "Download it once and show it", self._fetch), self.about]

    def _path_controls(self) -> list[w.Widget]:
        tip = "A file where the notebook runs, a pattern such as pulse_*.ar, or a saved analysis"
        self.path = Entry(
            self,
            "",
            tip,
            value="",
            parse=str,
            empty="a data file or a saved analysis",
            on_change=lambda _: self.options.turn_to(self._typed_path()),
        )
        self.path.field.continuous_update = True
        go = button(self, "Open", "Read the file with the options below", self._open_path)
        self.path.field.on_msg(lambda _, message, __: message["event"] == "submit" and go.click())
        return [self.path.add_class("sw-wide"), go]

    def _list_controls(self) -> list[w.Widget]:
        hint = "observations of one pulsar: a file, folder or pattern on each line"
        self.listed = w.Textarea(placeholder=hint, rows=3, layout={"flex": "1 1 300px"})
        add = button(self, "Add the path", "Put the path above on this list", self._add_to_list)
        return [self.listed, add, button(self, "Combine", "Search the listed files together", self._combine)]

    def _upload_controls(self) -> list[w.Widget]:
        self._uploaded: tuple[str, bytes] | None = None
        self.upload, self._pressed = self._new_upload(), self._new_upload()
        self._slot = w.HBox([self.upload])
        self._presses = Event(source=self._slot, watched_events=["click"])
        self._presses.on_dom_event(self._renew_upload)
        self.again = button(self, "Open again", "Read the upload with the options below", self._open_upload)
        return [
            self._slot,
            self.again,
            w.Label("Jupyter takes up to 10 MB this way; give a larger file's path."),
        ]

    def _new_upload(self) -> w.FileUpload:
        upload = w.FileUpload(description="Choose a file", tooltip="A file on this computer")
        upload.observe(lambda change: self.attempt(self._take_upload, change.new), "value")
        return upload

    def _renew_upload(self, _: Any) -> None:
        """Jupyter drops a file that is too large, and that button never sends again. So none is reused."""
        close_parts(self._pressed)
        self._pressed.close()
        self.upload, self._pressed = self._new_upload(), self.upload
        self._slot.children = (self.upload,)

    def _simulate(self) -> None:
        self.state.open(simulate(self.preset.value, noise=self.noise.value, seed=SEED))

    def _simulate_cube(self) -> None:
        name, options = self.preset.value, {"noise": self.noise.value, "seed": SEED}
        open_cube(self.state, simulate_cube(name, **options), call("simulate_cube", name, **options))

    def _fetch(self) -> None:
        self.state.open(example(self.example.value), Origin(call("example", self.example.value)))

    def _pick(self, path: str) -> None:
        (self.options.fields["par"] if path.endswith(".par") else self.path).choose(path)

    def _typed_path(self) -> str:
        return self.path.value.strip().strip("\"'")

    def _open_path(self) -> None:
        if not (path := self._typed_path()):
            raise ValueError("Click a file, or type its path, first.")
        # The options outlast a mistyped name.
        found = os.path.exists(whole := os.path.expanduser(path)) or glob.glob(whole)
        open_source(self.state, path, **(self.options.use_for(path) if found else self.options.keywords()))

    def _listed_paths(self) -> list[str]:
        return [line.strip() for line in self.listed.value.splitlines() if line.strip()]

    def _add_to_list(self) -> None:
        if not (path := self._typed_path()):
            raise ValueError("Click a file, or type its path, first.")
        self.listed.value = "\n".join(dict.fromkeys([*self._listed_paths(), path]))

    def _combine(self) -> None:
        if not (paths := self._listed_paths()):
            raise ValueError("List the files to combine first.")
        open_together(self.state, paths, **self.options.use_for(paths))

    def _take_upload(self, files: Sequence[Any]) -> None:
        self._uploaded = files[0]["name"], bytes(files[0]["content"])
        self.again.disabled = False
        with self.state.scheduler.working():
            self._open_upload()

    def _open_upload(self) -> None:
        if self._uploaded is None:
            raise ValueError("Choose a file to upload first.")
        name, content = self._uploaded
        name = PurePosixPath(name.replace("\\", "/")).name.strip(".") or "upload"
        scratch = State()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            path.write_bytes(content)
            try:
                open_source(scratch, path, **self.options.use_for(self._uploaded))
            except ValueError as error:
                raise ValueError(str(error).replace(folder + os.sep, "")) from error
        analysis = scratch.current
        if analysis.raw.attrs.get("file") == str(path):
            analysis = Analysis(analysis.raw.assign_attrs(file=name), analysis.settings)
        self.state.open(analysis, None if scratch.cube is None else Origin("", cube=scratch.cube))
