"""Take the README's picture of the explorer, on simulated data.

Run `python -m docs.screenshot` at the top of the repository. It needs the test extra and chromium.
"""

import io
from pathlib import Path

from PIL import Image

from tests.browser.harness import jupyterlab

PICTURE = Path(__file__).with_name("explorer.png")


def main() -> None:
    with jupyterlab() as lab:
        lab.page.set_viewport_size({"width": 1366, "height": 1000})
        lab.show('explorer = sw.explore(sw.simulate("B0809+74", noise=0.5, seed=1), tab="2DFS"); explorer')
        picture = Image.open(io.BytesIO(lab.pixels("explorer")))
    picture.convert("RGB").save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
