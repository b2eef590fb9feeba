"""What a notebook shows in place of a widget that has no kernel: on the web, or after a restart.

JupyterLab shows only an error for a dead widget, whatever else its output holds. So the stand-in is an
output of its own, which a rule inside the living widget hides.
"""

from base64 import b64encode
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import ipywidgets as w
from IPython.display import display, update_display

# Any page but nbconvert's, which may draw the widget from its saved state although no kernel is behind it.
WITH_KERNEL = "body:is(:not(.jp-Notebook), [data-voila])"
Content = tuple[Sequence[str], bytes | None]  # lines of text, and a PNG


class StandIn(w.HTML):
    """Put this invisible widget inside the one that it stands in for. `content()` gives what is shown."""

    def __init__(self, content: Callable[[], Content]) -> None:
        super().__init__()
        self._content, self._name = content, f"sw-still-{self.model_id}"
        self._sent: dict[str, Any] | None = None
        self.value = f"<style>{WITH_KERNEL} .{self._name} {{ display: none; }}</style>"
        self.layout.display = "none"

    def bundle(self) -> dict[str, Any]:
        """The content in each form that a reader may prefer."""
        lines, png = self._content()
        bundle = {"text/plain": "\n".join(lines)}
        html = "".join(f"<p>{escape(line)}</p>" for line in lines)
        if png:
            bundle["image/png"] = b64encode(png).decode()
            html += (
                f'<img alt="The plots as they last stood" src="data:image/png;base64,{bundle["image/png"]}">'
            )
        return bundle | {"text/html": f'<div class="{self._name} tex2jax_ignore mathjax_ignore">{html}</div>'}

    def publish(self, widget: w.Widget) -> None:
        """Show the widget, and after it the stand-in."""
        self._sent = self.bundle()
        display(w.Widget._repr_mimebundle_(widget), raw=True)
        display(self._sent, raw=True, display_id=self._name)

    def renew(self) -> None:
        """Bring the published stand-ins up to date."""
        if self._sent is not None and self.comm is not None and (bundle := self.bundle()) != self._sent:
            self._sent = bundle
            update_display(bundle, raw=True, display_id=self._name)
