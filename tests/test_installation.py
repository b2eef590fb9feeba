"""The package works where users put it: outside the checkout, from a wheel or a git URL."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import subpulse_widgets as sw

ROOT = Path(__file__).resolve().parents[1]
ANALYSIS = """
import json, sys
import xarray
xarray.DataArray([0.0], coords={"x": [0]})  # xarray itself imports dask wherever that is installed
by_xarray = set(sys.modules)
import subpulse_widgets as sw

result = sw.analyse(sw.simulate("B0809+74", noise=0.5, seed=1).values, bin_width=360 / 4096)
amplitude = float(abs(result.envelopes["longitude_envelope"]).max())
numbers = [result.drift.p2, result.drift.p3, amplitude]
modules = sorted(set(sys.modules) - by_xarray)
print(json.dumps({"home": sw.__file__, "numbers": numbers, "modules": modules}))
"""


def run(*command, cwd, **environment):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def package_files(folder):
    files = (folder / "subpulse_widgets").rglob("*")
    return {file.relative_to(folder) for file in files if file.is_file() and file.suffix != ".pyc"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of what a build needs, as it is now, committed or not."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    shutil.copytree(ROOT / "subpulse_widgets", folder / "subpulse_widgets")
    return folder


@pytest.fixture(scope="module")
def in_checkout():
    return json.loads(run(sys.executable, "-c", ANALYSIS, cwd=ROOT))


def wheel(source, folder):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(source, folder):
    if shutil.which("git") is None:
        pytest.skip("git is not installed")
    repository = shutil.copytree(source, folder / "repository")
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Test"]):
        run(*git, *arguments, cwd=repository)
    return f"git+{repository.as_uri()}"


def installed_from(origin, source, folder):
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--no-cache-dir"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", folder / "site"]
    run(*install, origin(source, folder), cwd=folder)
    return folder / "site"


def test_types_reach_the_user_of_the_wheel(source, tmp_path):
    site = installed_from(wheel, source, tmp_path)
    modules = {"sw": sw, "sw.fourier": sw.fourier, "sw.carousel": sw.carousel, "sw.classroom": sw.classroom}
    names = [f"{prefix}.{name}" for prefix, module in modules.items() for name in module.__all__]
    members = [name for name in dir(sw.Analysis) if not name.startswith("_")]
    result = "sw.analyse(sw.load('a.npy'))"
    asked = [f"{result}.drift.p3", f"{result}.drift.kind", *names, *(f"{result}.{name}" for name in members)]
    (tmp_path / "user.py").write_text(
        "import subpulse_widgets as sw\n" + "".join(f"reveal_type({x})\n" for x in asked)
    )
    printed = run(
        sys.executable, "-m", "mypy", "--config-file=", "user.py", cwd=tmp_path, PYTHONPATH=str(site)
    )
    types = dict(zip(asked, re.findall(r'Revealed type is "(.*)"', printed), strict=True))
    assert types[asked[0]].removeprefix("builtins.") == "float"
    assert "Literal['drift']" in types[asked[1]]
    # pandas comes with no types, so to mypy its tables are Any.
    tables = {f"{result}.{name}" for name in ("bands", "subpulses")}
    assert {name for name, kind in types.items() if kind == "Any" or "*Any, **Any" in kind} <= tables


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_an_installed_copy_runs_the_same_analysis(origin, source, in_checkout, tmp_path):
    site = installed_from(origin, source, tmp_path)
    assert package_files(site) == package_files(source)

    installed = json.loads(run(sys.executable, "-c", ANALYSIS, cwd=tmp_path, PYTHONPATH=str(site)))
    assert Path(installed["home"]).is_relative_to(site)
    assert installed["numbers"] == pytest.approx(in_checkout["numbers"], rel=1e-6)
    assert installed["numbers"][1] == pytest.approx(11, abs=0.1)
    [command] = site.glob("*/subpulse-widgets*")
    assert sw.__version__ in run(command, "--version", cwd=tmp_path, PYTHONPATH=str(site))


def test_a_plain_analysis_imports_nothing_heavy(in_checkout):
    heavy = {
        "scipy.signal",
        "scipy.stats",
        "scipy.optimize",
        "bqplot",
        "ipywidgets",
        "matplotlib",
        "astropy",
        "dask",
        "distributed",
    }
    assert "subpulse_widgets.analysis" in in_checkout["modules"]
    assert not heavy & set(in_checkout["modules"])


def test_binder_pins_every_dependency_within_its_range():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = (ROOT / "binder" / "requirements.txt").read_text("utf-8").splitlines()
    *pinned, package = (line for line in lines if not line.startswith("#"))
    pins = dict(line.split("==") for line in pinned)
    assert package == ".[lab,survey]"
    for needed in map(Requirement, project["dependencies"] + extras["lab"] + extras["survey"]):
        assert pins[canonicalize_name(needed.name)] in needed.specifier
