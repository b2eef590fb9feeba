"""Check the lower bounds in pyproject.toml: install exactly those versions and run the core tests.

    python tests/oldest_versions.py [PYTEST ARGUMENTS]

Run it with the oldest Python that the package supports. It needs the network, and takes some minutes.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
TEST_TOOLS = ["hypothesis", "nbval", "psutil", "pytest", "pytest-xdist"]
# A later pyparsing works, but makes an old matplotlib warn, and some tests allow no warning.
OF_THE_TIME = ["pyparsing<3.3"]
CORE_TESTS = [
    *(
        f"tests/{folder}"
        for folder in ("core", "reading", "preparation", "fourier", "tracking", "output", "batch")
    ),
    *(f"tests/test_{name}.py" for name in ("analysis", "argument_forms", "observations", "released_api")),
    "tests/widgets/test_explorer.py",
]


def oldest_requirements():
    """Each dependency of the package and its extras for users, pinned at its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    pins = []
    for needed in map(Requirement, project["dependencies"] + extras["lab"] + extras["survey"]):
        [oldest] = [bound.version for bound in needed.specifier if bound.operator == ">="]
        pins.append(f"{needed.name}{''.join(f'[{extra}]' for extra in needed.extras)}=={oldest}")
    return pins


def main(arguments):
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        pins = oldest_requirements()
        print("Installing", *pins, flush=True)
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary=:all:"]
        subprocess.run([*install, *pins, *OF_THE_TIME, *TEST_TOOLS, "--editable", ROOT], check=True)
        return subprocess.run([python, "-m", "pytest", *(arguments or CORE_TESTS)], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
