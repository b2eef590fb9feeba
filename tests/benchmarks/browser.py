"""How long the explorer takes from a key or a click to new pixels, in JupyterLab.

Run `python -m tests.benchmarks.browser [small] [large] [endurance]`; by default all three. The large stack
takes 2 GB. A time runs from the browser's event to the frame after the last plot has changed.
"Stolen" is the processor time that a virtual machine's host gave to others, which slows every figure.
"""

import statistics
import sys

import psutil

from tests.browser.harness import jupyterlab

REPEATS = 15
MODEL = '"B0809+74", noise=0.5, seed=1, spark_width=0.15'  # narrow sparks give a second peak to click
STACKS = {
    "small": ("512 x 512", 100, f"sw.simulate({MODEL})"),
    "large": (
        "100,000 x 1,024",
        150,
        f"sw.simulate({MODEL}, pulses=100_000, bins=1024, bins_per_turn=1024)",
    ),
}
BARE = """
import bqplot, ipywidgets
scales = {"x": bqplot.LinearScale(), "y": bqplot.LinearScale()}
line = bqplot.Lines(x=np.arange(512), y=np.zeros(512), scales=scales)
slider = ipywidgets.IntSlider(50)
slider.observe(lambda change: setattr(line, "y", np.sin(line.x / change.new)), "value")
axes = [bqplot.Axis(scale=scales["x"]), bqplot.Axis(scale=scales["y"], side="left")]
ipywidgets.VBox([slider, bqplot.Figure(marks=[line], axes=axes)])
"""
WATCH = """() => {
  for (const kind of ['keydown', 'mouseup'])
    document.addEventListener(kind, () => { window.acted = performance.now(); window.drawn = 0; }, true);
  new MutationObserver(changes => {
    if (changes.some(change => change.target.closest('.bqplot')))
      requestAnimationFrame(() => { window.drawn = performance.now(); });
  }).observe(document.body, {subtree: true, attributeFilter: ['d', 'href']});
}"""
QUIET = "() => window.drawn && performance.now() - window.drawn > 500"


def delay(lab, action):
    """Milliseconds from the action's last key or mouse release to the last change of any plot."""
    action()
    lab.page.wait_for_function(QUIET, polling=100)
    return lab.page.evaluate("drawn - acted")


def median_delay(lab, action):
    return statistics.median([delay(lab, lambda step=step: action(step)) for step in range(REPEATS + 2)][2:])


def nudge(lab, slider):
    """Steps to and fro, large enough to change every curve."""
    handle = lab.locate(slider).locator(".noUi-handle")
    return median_delay(lab, lambda step: handle.press("PageUp" if step % 2 else "PageDown"))


def click(lab, place):
    """At a person's pace: point, pause, press and release."""
    lab.page.mouse.move(*place)
    lab.page.wait_for_timeout(300)
    lab.page.mouse.click(*place, delay=100)


def fast_drag(lab):
    """200 moves of the filter's edge, then a jump that has yet to be drawn when the button is released."""
    edge = lab.get("panel.spectrum.edges[1].position")
    start, *stops = (lab.point("panel.spectrum", 90, nu_t) for nu_t in (edge, 0.11, 0.17, 0.13))
    lab.page.mouse.move(*start)
    lab.page.mouse.down()
    for stop, steps in zip(stops, (100, 100, 1), strict=True):
        lab.page.mouse.move(*stop, steps=steps)
    lab.page.mouse.up()


def bare_delay(lab):
    lab.display(BARE)
    lab.page.locator(".bqplot path.line").wait_for(state="attached")
    return nudge(lab, "slider")


def changes(lab):
    """Each kind of change, and its delay."""
    lab.tab("2DFS")
    places = lab.get("[(feature.nu_l, feature.nu_t) for feature in explorer.analysis.features[:2]]")
    peaks = [lab.point("panel.spectrum", *place) for place in reversed(places)]
    yield "peak", median_delay(lab, lambda step: click(lab, peaks[step % 2]))
    lab.run("explorer.state.snap = False")
    lab.settle()
    yield "peak, not snapped", median_delay(lab, lambda step: click(lab, peaks[1 - step % 2]))
    lab.run("explorer.state.snap = True")
    lab.settle()
    noise = [
        lab.point("panel.spectrum", 60 + 9 * step, 0.15 * (step % 3) - 0.4) for step in range(REPEATS + 2)
    ]
    yield "click on noise", median_delay(lab, lambda step: click(lab, noise[step]))
    lab.run("explorer.state.reset()")
    lab.settle()
    yield "width", nudge(lab, "panel.width.slider")
    yield "lag after a fast drag", delay(lab, lambda: fast_drag(lab))
    lab.run("explorer.state.reset()")
    lab.tab("Envelopes")
    yield "width, Envelopes tab", nudge(lab, "panel.width.slider")
    lab.tab("Geometry")
    yield "geometry", nudge(lab, "panel.alpha.slider")


def endurance(lab):
    lab.show(f"explorer = sw.explore({STACKS['small'][2]}); explorer")
    lab.run("import gc, psutil; from ipywidgets.widgets.widget import _instances")
    for done in range(0, 1001, 250):
        for _ in range(25):
            lab.run(
                "for _ in range(10):\n"
                "    harmonic = np.random.randint(1, 3)\n"
                "    explorer.state.update(width=np.random.uniform(0.01, 0.08), p3=11 / harmonic)\n"
                "    explorer.state.scheduler.flush()"
            )
        lab.settle()
        lab.run("gc.collect()")
        count, memory = lab.get("len(_instances), psutil.Process().memory_info().rss / 2**20")
        elements = lab.page.locator(".sw *").count()
        label = f"after {done:>5} updates" if done else "warmed up"
        print(f"{label:<20} {count} widgets, {elements} page elements, kernel {memory:.1f} MiB")


def main(parts):
    with jupyterlab() as lab:
        lab.page.evaluate(WATCH)
        for name, limit, stack in (STACKS[part] for part in parts if part in STACKS):
            bare = bare_delay(lab)
            print(f"{name}: the limit is {limit} ms; a bare Lines update takes {bare:.0f} ms")
            lab.show(f"explorer = sw.explore({stack}); explorer")
            psutil.cpu_times_percent()
            for change, time in changes(lab):
                stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
                print(f"  {change:<24}{time:6.0f} ms  {time / limit:.2f} of the limit  {stolen:.0f}% stolen")
        if "endurance" in parts:
            endurance(lab)


if __name__ == "__main__":
    main(sys.argv[1:] or [*STACKS, "endurance"])
