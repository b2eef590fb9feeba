import os
import shutil

import pytest

from tests.browser.harness import Lab, jupyter_server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With xdist's --dist loadgroup, keep these tests on one worker and so on one server."""
    for item in items:
        if "server" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="package")
def server():
    if not shutil.which("chromium"):
        reason = "chromium is not on PATH"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    with jupyter_server() as running:
        yield running


@pytest.fixture(scope="package")
def lab(server):
    """One JupyterLab page and kernel for all tests. Start each with `lab.show(code)`."""
    return Lab(server)
