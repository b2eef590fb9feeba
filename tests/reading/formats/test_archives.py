"""Timer, PuMa, PSRSALSA and EPN files: what they hold, and that no damage gets through unnamed."""

import gzip
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.core.stack import bin_width_of
from subpulse_widgets.reading.formats import folded
from subpulse_widgets.reading.loading import load, load_cube
from tests.reading.archive_writers import write_epn, write_psrsalsa, write_puma, write_timer
from tests.reading.formats.test_pdv import pdv_text
from tests.reading.formats.test_psrfits import DM, dispersed, history, pulses
from tests.reading.psrfits_writer import write_psrfits
from tests.reading.search_writers import write_fil, write_search

CUBE = np.random.default_rng(0).normal(size=(5, 4, 3, 20))
RISING = CUBE[:, :, ::-1]
WRITERS = {"timer": write_timer, "puma": write_puma, "psrsalsa": write_psrsalsa, "epn": write_epn}
DIALECTS = WRITERS | {
    "timer, little-endian": partial(write_timer, order="<"),
    "timer, without weights": partial(write_timer, old=True),
    "puma, by psrsalsa": partial(write_puma, kind=2),
    **{f"psrsalsa {version}": partial(write_psrsalsa, version=version) for version in (1, 2, 3)},
    "epn 6.1": partial(write_epn, version=6.1),
    "epn 6.3": partial(write_epn, version=6.3),
    "epn, in lines": partial(write_epn, line_end="\r\n"),
    "epn, by psrsalsa": partial(write_epn, spare_line=True),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pulses"


@pytest.mark.parametrize("name", DIALECTS)
def test_the_cube_comes_back(path, name, monkeypatch):
    cube = load_cube(DIALECTS[name](path, CUBE, period=0.7, gate=0.5))
    assert_allclose(cube, RISING, atol=2e-4)
    assert_allclose(cube.frequency, [1100 / 3, 400, 1300 / 3], rtol=1e-6)
    assert (cube.source, cube.period, bin_width_of(cube)) == ("J1234+5678", 0.7, pytest.approx(9))
    monkeypatch.setattr(folded, "CHUNK_BYTES", 1)
    assert load_cube(path).equals(cube)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert_allclose(load(path, stokes="U"), CUBE[:, 2].mean(axis=1), atol=2e-4)


@pytest.mark.parametrize("name", WRITERS)
def test_channels_are_dedispersed(path, name):
    # EPN does not say whether its channels have been aligned, so they are left unless a DM is given.
    stack = load(WRITERS[name](path, dispersed(), dm=DM), **({"dm": DM} if name == "epn" else {}))
    assert_allclose(stack, pulses(), atol=2e-3)


@pytest.mark.parametrize("name", ["timer", "epn"])
def test_times_show_gaps(path, name):
    cube = load_cube(WRITERS[name](path, CUBE, pulses=[0, 1, 2, 5, 6]))
    assert_array_equal(np.flatnonzero(cube.flagged), [3, 4])
    assert_allclose(cube.dropna("pulse"), RISING, atol=2e-4)
    assert_allclose(load_cube(path, gaps=False), RISING, atol=2e-4)


def test_zapped_channels_are_left_out(path):
    weights = np.ones((5, 3))
    weights[:, 0] = weights[2] = 0
    for stack in (
        load(write_timer(path, CUBE, weights=weights)),
        load(write_puma(path, CUBE * weights[:, None, :, None])),
        load(write_psrsalsa(path, CUBE * weights[:, None, :, None])),
    ):
        assert_array_equal(np.flatnonzero(stack.flagged), [2])
        assert_allclose(stack[:2], CUBE[:2, 0, 1:].mean(axis=1), atol=2e-4)


def test_what_psrsalsa_made_of_the_pulses_is_named(path):
    for write in write_puma, write_psrsalsa:
        with pytest.raises(DataError, match="a P3 fold written by PSRSALSA"):
            load(write(path, CUBE, kind=25))
    assert "pmod -remove" in load(write_psrsalsa(path, CUBE, command=b"pmod -zap 1 -remove")).notes


def test_an_epn_record_with_a_spoilt_scale_is_flagged(path):
    values = CUBE[:, :1, :1].copy()
    values[4] = 3
    assert_array_equal(np.flatnonzero(load(write_epn(path, values)).flagged), [4])


SMALL = CUBE[:2, :1, :2, :4]
SPECTRA = np.random.default_rng(1).integers(0, 255, (32, 4), "u1")
SEARCH = {"dm": 0.1, "period": 0.008}
SAMPLES = {name: (partial(write, cube=SMALL), {}) for name, write in WRITERS.items()} | {
    "psrfits": (
        partial(write_psrfits, cube=CUBE, header={"DM": 1.0, "RM": 1.0}, extra=[history([1.01, 1])]),
        {},
    ),
    "pdv": (lambda path: (path.write_text(pdv_text(CUBE[:3, :2, :, :4], seconds=[0, 1, 2])), path)[1], {}),
    "filterbank": (partial(write_fil, samples=SPECTRA, nsamples=32), SEARCH),
    "search-mode psrfits": (partial(write_search, samples=SPECTRA, length=16), SEARCH),
}


@pytest.mark.parametrize("name", [*WRITERS, "filterbank"])
def test_a_file_cut_at_any_byte_is_refused_by_name(path, name):
    write, options = SAMPLES[name]
    data = write(path).read_bytes()
    for length in range(len(data)):
        path.write_bytes(data[:length])
        if name == "epn" and length == len(data) // 2:  # EPN does not count its records
            assert len(load(path)) == 1
            continue
        with pytest.raises(DataError, match=r"pulses: "):
            load(path, **options)


@pytest.mark.parametrize("lie", [0, -1, 1, 7, 2**31 - 1])
@pytest.mark.parametrize(
    ("name", "order", "places"),
    [
        ("timer", "big", (208, 232, 248)),
        ("puma", "big", (4032, 4036, 4096)),
        ("psrsalsa", "little", (142, 150, 166)),
    ],
)
def test_a_header_that_lies_about_its_size_is_refused(path, name, order, places, lie):
    data = WRITERS[name](path, CUBE).read_bytes()
    for place in places:
        assert int.from_bytes(data[place : place + 4], order) in CUBE.shape
        path.write_bytes(data[:place] + lie.to_bytes(4, order, signed=True) + data[place + 4 :])
        with pytest.raises(DataError, match=r"wrong about its size|damaged|written by PSRSALSA|not in rows"):
            load(path)


def fuzz(path, name, trials, seed):
    """Load seeded mutations of a file. Return the number refused; any other exception is a fault."""
    write, options = SAMPLES[name]
    data, random, refused = np.fromfile(write(path), "u1"), np.random.default_rng(seed), 0
    meaningful = np.flatnonzero(np.convolve((data != 0) & (data != 32), np.ones(5), "same"))
    for _ in range(trials):
        damaged, places = data.copy(), random.choice(meaningful, random.integers(1, 4))
        extremes = random.choice(list(b"\0\x01\x7f\x80\xff9-E"), places.size)
        damaged[places] = np.where(
            random.random(places.size) < 0.5, extremes, random.integers(256, size=places.size)
        )
        damaged.tofile(path)
        try:
            with warnings.catch_warnings(action="ignore"):
                load_cube(path, **options)
        except DataError as error:
            assert str(error).startswith(str(path))
            refused += 1
    return refused


@pytest.mark.parametrize("name", SAMPLES)
def test_mutations_raise_nothing_but_data_errors_in_little_memory(path, name):
    fuzz(path, name, 3, seed=1)  # for the imports
    tracemalloc.start()
    refused = fuzz(path, name, 40, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refused
    assert peak < 20e6
