"""What a figure shows, and what a referee would mind in it."""

from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text

SMALLEST_TYPE = 6  # points
GAP, LEADING = 1.0, 1.0  # pixels: the least space beside a text, and what its box holds above and below it


class TextRecorder(RendererAgg):
    """Keeps the text that is really drawn; a figure holds many more ticks than it shows."""

    def __init__(self, figure):
        super().__init__(*figure.bbox.size.astype(int), figure.dpi)
        self.texts = {}

    def open_group(self, name, gid=None):
        if name == "text":
            self.texts[gid] = None


def faults(figure):
    """Text that is too small, cut off by the edge of the page, or printed over other text."""
    figure.draw_without_rendering()  # which makes the ticks
    figure.set_layout_engine("none")
    texts = {str(number): text for number, text in enumerate(figure.findobj(Text))}
    for number, text in texts.items():
        text.set_gid(number)
    renderer = TextRecorder(figure)
    figure.draw(renderer)
    drawn = [texts[number] for number in renderer.texts if number in texts]
    boxes = [(text, text.get_window_extent(renderer).padded(GAP, -LEADING)) for text in drawn]
    assert boxes
    found = [f"small: {text.get_text()}" for text in drawn if text.get_fontsize() < SMALLEST_TYPE]
    found += [
        f"cut off: {text.get_text()}"
        for text, box in boxes
        if not all(figure.bbox.contains(*corner) for corner in box.get_points())
    ]
    return found + [
        f"overlap: {one.get_text()} / {other.get_text()}"
        for (one, box), (other, other_box) in combinations(boxes, 2)
        if box.overlaps(other_box)
    ]


def panels_of(figure):
    return {axes.get_label(): axes for axes in figure.axes}


def brightest(axes):
    """The data coordinates of the brightest cell of a panel's image."""
    (image,) = axes.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = np.add(np.unravel_index(values.argmax(), values.shape), 0.5) / values.shape
    return left + column * (right - left), bottom + row * (top - bottom)
