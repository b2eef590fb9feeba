"""Take the manual's pictures of the explorer, on simulated data.

Run `python -m docs.screenshot` at the top of the repository. It needs the test extra and chromium.
"""

import io
from pathlib import Path

from PIL import Image

from tests.browser.harness import jupyterlab

CHANGES = (
    "pulses=700, bins=128, bins_per_turn=1024, modes=[(150, 70, 4.5), (480, 50, 4.5)], nulls=[(350, 25)]"
)
PICTURES = {
    "explorer.png": ("2DFS", 'sw.simulate("B0809+74", noise=0.5, seed=1)'),
    "explorer-modes.png": ("Modes", f"sw.simulate(sw.Carousel({CHANGES}, recovery=0), noise=0.3, seed=1)"),
}


def main() -> None:
    with jupyterlab() as lab:
        lab.page.set_viewport_size({"width": 1366, "height": 790})
        for name, (tab, stack) in PICTURES.items():
            lab.show(f"explorer = sw.explore({stack}, tab={tab!r}); explorer")
            lab.page.locator(".sw").first.evaluate("root => root.scrollIntoView()")
            lab.settle()
            picture = Image.open(io.BytesIO(lab.pixels("explorer")))
            picture.convert("RGB").save(Path(__file__).with_name(name), optimize=True)


if __name__ == "__main__":
    main()
