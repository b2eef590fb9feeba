"""A list of the files on the computer that runs the notebook."""

import os
from collections.abc import Callable
from typing import Any

import ipywidgets as w
from ipyfilechooser import FileChooser

from .panel import Panel


class FileBrowser(FileChooser):
    """The library's dialog, always open. A click on a folder enters it, and one on a file calls `on_pick`."""

    def __init__(self, panel: Panel, on_pick: Callable[[str], None]) -> None:
        self._panel, self._on_pick = panel, on_pick
        super().__init__(
            os.getcwd(), dir_icon=os.sep, dir_icon_append=True, layout=w.Layout(flex="1 1 300px")
        )
        self._show_dialog()
        self._gb.children = self._pathlist, self._dircontent
        self._gb.layout.grid_template_areas = '"pathlist pathlist" "dircontent dircontent"'
        self._pathlist.tooltip = "This folder and those above it"
        self._dircontent.tooltip = "Click a folder to enter it, or a file to choose it"
        self._unshown = self.children  # kept, so that they are closed with the rest
        self.children: tuple[w.Widget, ...] = (self._gb,)
        self.add_class("sw-browser")

    def _on_pathlist_select(self, change: Any) -> None:
        self._panel.attempt(self._enter, change["new"])

    def _on_dircontent_select(self, change: Any) -> None:
        if change["new"] is not None:
            path = os.path.join(self._pathlist.value, self._map_disp_to_name[change["new"]])
            self._panel.attempt(self._enter if os.path.isdir(path) else self._on_pick, os.path.normpath(path))

    def _enter(self, folder: str) -> None:
        os.listdir(folder)  # the library would go deaf after a folder that has gone
        self._set_form_values(folder, "")
