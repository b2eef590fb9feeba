"""The README, the manual and the notebooks stay true to the code.

Every python block runs, page by page. A block after a line `<!-- not run: reason -->` is only
checked: it must compile, and its calls of `sw` must fit their signatures.
"""

import ast
import dataclasses
import inspect
import json
import os
import re
import textwrap
from functools import reduce
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from matplotlib import pyplot

import subpulse_widgets as sw
from tests.conftest import SHARED_DATA

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/instructors/*.ipynb")])
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n+)? *```(\w*)\n((?s:.*?))^ *```$", re.MULTILINE)

# What a page's prose says of its example, checked on the variables that its code leaves.
CLAIMS = {
    "quick-start.md": lambda page: (round(page.result.drift.p3), round(page.result.drift.p2)) == (11, 12),
    "measure-a-drift.md": lambda page: (
        sw.analyse(page.shuffled).drift.kind == "none"
        and (round(page.harmonic.drift.p3, 1), round(page.fast.drift.p3, 1)) == (5.5, 5)
    ),
    "bad-data.md": lambda page: (
        abs(page.result.drift.p3 - 11) < 0.05
        and list(page.stack["pulse"][page.stack["flagged"]]) == list(range(100, 115))
    ),
    "combining.md": lambda page: (
        sw.analyse(page.days[0], on_pulse=(-12, 12)).drift.kind == "none"
        and abs(page.together.drift.p3 - 11) < 0.2
    ),
}


def python_blocks(page):
    """Each block's syntax tree, with the page's line numbers, and whether it is to be run."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        if block[2] in ("python", "py"):
            source = "\n" * text.count("\n", 0, block.start(3)) + textwrap.dedent(block[3])
            yield ast.parse(source, str(page)), block[1] is None


def check_calls(tree):
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        if re.fullmatch(r"sw(\.\w+)+", name := ast.unparse(call.func)):
            function = reduce(getattr, name.split(".")[1:], sw)
            keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
            inspect.signature(function).bind_partial(*call.args, **keywords)


def prose(path):
    """The Markdown of a page or notebook, without its fenced code."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return BLOCK.sub("", text)


def broken_links(path):
    text = re.sub(r"`[^`\n]*`", "", prose(path))
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", text) + re.findall(r'(?:src|href)="([^"]+)"', text):
        if re.match(r"[a-z]+:", link):
            continue
        name, _, anchor = unquote(link).partition("#")
        target = path.parent / name if name else path
        if not target.exists() or (anchor and anchor.lower() not in anchors(target)):
            yield link


def anchors(path):
    headings = re.findall(r"^#+ +(.+)$", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def name_of(path):
    return path.name


@pytest.mark.parametrize("page", [page for page in PAGES if "```py" in page.read_text("utf-8")], ids=name_of)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "SUBPULSE_WIDGETS_DATA" not in os.environ and SHARED_DATA.is_dir():
        monkeypatch.setenv("SUBPULSE_WIDGETS_DATA", str(SHARED_DATA))
    blocks = list(python_blocks(page))
    assert len(blocks) == page.read_text("utf-8").count("```py")
    namespace = {"__name__": "page"}
    for tree, runnable in blocks:
        check_calls(tree)
        if runnable:
            exec(compile(tree, str(page), "exec"), namespace)
    pyplot.close("all")
    assert page.name not in CLAIMS or CLAIMS[page.name](SimpleNamespace(**namespace))


def test_the_api_page_lists_every_public_name():
    listed = set(re.findall(r"`([\w.]+)(?:\(\))?`", prose(ROOT / "docs" / "api.md")))
    public = {f"sw.{name}" for name in sw.__all__}
    public |= {name for space in (sw.fourier, sw.carousel, sw.classroom) for name in space.__all__}
    public |= {field.name for field in dataclasses.fields(sw.Settings)}
    public |= {name for name in dir(sw.Analysis) if name[0] != "_"} - {"restore"}
    assert public - listed == set()
    assert [name for name in listed if name.startswith("sw.") and not hasattr(sw, name[3:])] == []


def test_the_citation_file_names_this_version():
    assert f"\nversion: {sw.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_slurm_example_makes_a_job_script():
    trees = [tree for tree, _ in python_blocks(ROOT / "docs" / "surveys.md")]
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    [cluster] = [call for call in calls if ast.unparse(call.func) == "SLURMCluster"]
    options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in cluster.keywords}
    script = pytest.importorskip("dask_jobqueue.slurm").SLURMJob(**options).job_script()
    assert "#SBATCH" in script
    assert "--nthreads 1 " in script


@pytest.mark.parametrize("path", PAGES + NOTEBOOKS, ids=name_of)
def test_relative_links_resolve(path):
    assert list(broken_links(path)) == []


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=name_of)
def test_notebooks_are_stored_without_outputs(notebook):
    contents = json.loads(notebook.read_text(encoding="utf-8"))
    assert "widgets" not in contents["metadata"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in contents["cells"])


def test_the_checks_notice_a_faulty_page(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The top\n[a](#the-top) [b](#the-end) [c](gone.md) [d](page.md)\n"
        "<!-- not run: needs a file -->\n```python\nsw.pulse_stack(values, bin_size=1)\n```\n"
    )
    assert list(broken_links(page)) == ["#the-end", "gone.md"]
    [(tree, runnable)] = python_blocks(page)
    assert not runnable
    with pytest.raises(TypeError, match="bin_size"):
        check_calls(tree)
