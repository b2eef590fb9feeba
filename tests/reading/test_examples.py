import hashlib
import io
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pooch
import pytest
from numpy.testing import assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.reading import examples
from subpulse_widgets.reading.examples import EXAMPLES, FOLDER_VARIABLE, example

NAME = "B0809+74"
VALUES = np.random.default_rng(0).normal(size=(4, 8))


@pytest.fixture
def origin(monkeypatch, tmp_path):
    """A loopback server in place of GitHub, serving a made-up stack, and an empty cache."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            self.send_response(server.status)
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *arguments):
            pass

    np.save(content := io.BytesIO(), VALUES)
    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.status, server.content = [], 200, content.getvalue()
    entry = replace(EXAMPLES[NAME], sha256=hashlib.sha256(server.content).hexdigest())
    monkeypatch.setitem(EXAMPLES, NAME, entry)
    monkeypatch.setattr(examples, "SERVER", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / project)
    monkeypatch.delenv(FOLDER_VARIABLE, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_an_example_is_downloaded_once_and_credited(origin):
    stack = example(NAME)
    assert_array_equal(stack, VALUES)
    assert stack.source == NAME
    assert "github.com/KazAndr/AvtoQualityObs" in stack.credit
    assert example(NAME).identical(stack)
    commit = EXAMPLES[NAME].commit
    assert origin.requests == [f"/KazAndr/AvtoQualityObs/{commit}/all_data/030816_0809%2B74_00_profiles.txt"]


def test_a_spoilt_cache_is_fetched_again(origin):
    with open(example(NAME).file, "ab") as cached:
        cached.write(b"0")
    assert_array_equal(example(NAME), VALUES)
    assert len(origin.requests) == 2


@pytest.mark.parametrize(
    ("change", "cause"), [({"content": b"1 2\n3 4\n"}, "wrong SHA-256"), ({"status": 404}, "404")]
)
def test_a_bad_download_is_not_kept(origin, tmp_path, change, cause):
    vars(origin).update(change)
    with pytest.raises(DataError, match=cause):
        example(NAME)
    assert not list((tmp_path / "subpulse_widgets").iterdir())


def test_offline_the_error_says_what_to_do(origin):
    origin.shutdown()
    origin.server_close()
    with pytest.raises(
        DataError, match=f"fetch http.*profiles.txt on another machine and set {FOLDER_VARIABLE}"
    ):
        example(NAME)


def test_a_named_folder_is_checked_and_nothing_is_downloaded(origin, tmp_path, monkeypatch):
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    with pytest.raises(DataError, match="holds no 030816"):
        example(NAME)
    (tmp_path / EXAMPLES[NAME].file_name).write_text("1 2\n3 4\n")
    with pytest.raises(DataError, match="hash differs"):
        example(NAME)
    assert not origin.requests


@pytest.mark.parametrize(("name", "pulses"), [("B0809+74", 554), ("J0026-1955", 915), ("B1839-04", 4165)])
def test_the_published_files_match_their_hashes(shared_data, monkeypatch, name, pulses):
    monkeypatch.setenv(FOLDER_VARIABLE, str(shared_data))
    stack = example(name)
    assert (len(stack), stack.source, stack.longitude_assumed) == (pulses, name, 0)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match="'J0026-1955'"):
        example("Crab")
