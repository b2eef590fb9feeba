"""Filterbanks and search-mode PSRFITS, dedispersed and folded."""

import gzip
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.analysis import analyse
from subpulse_widgets.core.errors import DataError
from subpulse_widgets.pipeline.resolved import resolve
from subpulse_widgets.reading.loading import load, load_cube
from subpulse_widgets.reading.search import dispersion_check, observation
from tests.reading.search_writers import (
    DM,
    P2,
    P3,
    PERIOD,
    digitised,
    frequencies,
    likeness,
    spectra,
    write_fil,
    write_search,
)

pytestmark = pytest.mark.filterwarnings("error")
SPECTRA = spectra(np.random.default_rng(0))
BYTES = digitised(SPECTRA, 8)
KNOWN = {"dm": DM, "period": PERIOD}
WRITERS = [write_fil, write_search]
# Of a pulsar whose variance is 0.076, in a noise whose variance is 1 / 32.
BEST = np.sqrt(0.076 / (0.076 + 1 / 32))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "beam"


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16, 32])
def test_every_depth_and_either_order_of_channels(path, write, bits):
    stack = load(write(path, digitised(SPECTRA, bits), bits), **KNOWN)
    assert stack.shape == (61, 200)
    assert likeness(stack) > BEST - {1: 0.1, 2: 0.05}.get(bits, 0.01)
    assert (stack.source, stack.period, "notes" in stack.attrs) == ("J1234+5678", PERIOD, False)
    assert_allclose(load(write(path, digitised(SPECTRA, bits), bits, rising=True), **KNOWN), stack, atol=1e-4)


@pytest.mark.parametrize("write", WRITERS)
def test_blocks_and_compression_change_nothing(path, write, monkeypatch):
    whole = load(write(path, BYTES), **KNOWN)
    monkeypatch.setattr(observation, "BLOCK_VALUES", 1)
    monkeypatch.setattr(observation, "SHORTEST_BLOCK", 300)
    path.write_bytes(gzip.compress(path.read_bytes(), 1))
    assert_allclose(load(path, **KNOWN), whole, atol=1e-4)


def test_the_bandpass_goes_and_bad_channels_are_left_out(path):
    rng, time = np.random.default_rng(1), np.arange(len(SPECTRA))
    values = SPECTRA.copy()
    values[:, 3] = 0
    values[:, 9] += 30 * rng.normal(size=time.size)
    values[:, 15] += 3 * np.sin(time / 500)
    values[:, 20] += 200 * (time % 1700 < 30)
    values[:, 28] = np.nan
    gains = 1 + 4 * np.sin(np.linspace(0.1, 3, 32))
    stack = load(write_fil(path, (gains * (values + 50)).astype("f4")), **KNOWN)
    assert "5 of 32 channels" in stack.notes and stack.notes.endswith("3, 9, 15, 20, 28.")
    assert likeness(stack) > BEST - 0.03
    assert abs(stack[:, :30].mean()) < 0.1


def test_a_very_bright_pulsar_is_not_taken_for_interference(path):
    stack = load(write_fil(path, spectra(np.random.default_rng(2), height=50).astype("f4")), **KNOWN)
    assert "left out" not in stack.attrs.get("notes", "")
    assert likeness(stack) > 0.995


@pytest.mark.parametrize("checked", [1000, 10**9])
def test_scales_offsets_and_weights_of_each_row_are_applied(path, monkeypatch, checked):
    monkeypatch.setattr(dispersion_check, "MOST_VALUES", checked)
    monkeypatch.setattr(observation, "BLOCK_VALUES", 1)
    rng = np.random.default_rng(3)
    scales, offsets = rng.uniform(0.06, 0.2, (50, 32)).astype("f4"), rng.normal(size=(50, 32)).astype("f4")
    samples = np.rint((SPECTRA.reshape(50, 256, 32) - offsets[:, None]) / scales[:, None] + 127.5)
    weights = np.ones((50, 32), "f4")
    weights[:, 5] = weights[10:20, 7] = weights[30] = samples[:, :, 5] = 0
    samples[10:20, :, 7] = 255
    columns = {"DAT_SCL": scales, "DAT_OFFS": offsets, "DAT_WTS": weights}
    write_search(
        path, np.clip(samples, 0, 255).astype("u1").reshape(-1, 32), header={"ZERO_OFF": 127.5}, **columns
    )
    stack = load(path, **KNOWN)
    assert likeness(stack) > BEST - 0.02
    assert_array_equal(np.flatnonzero(stack.isnull().any("longitude")), range(35, 40))


@pytest.mark.parametrize(("write", "keys"), [(write_fil, {"signed": 1}), (write_search, {})])
def test_signed_bytes(path, write, keys):
    stack = load(write(path, (BYTES - 128.0).astype("i1"), **keys), **KNOWN)
    assert_allclose(stack, load(write(path, BYTES, **keys), **KNOWN), atol=1e-4)


def test_files_in_a_row_are_one_observation(tmp_path):
    whole = load(write_fil(tmp_path / "whole", BYTES), **KNOWN)
    for name, (first, last) in zip("cab", [(0, 4096), (4096, 7680), (7680, 12800)], strict=True):
        write_fil(tmp_path / f"{name}.fil", BYTES[first:last], start=first * 1e-3)
        write_search(tmp_path / f"{name}.sf", BYTES[first:last], header={"NSUBOFFS": first // 256})
        write_search(tmp_path / f"{name}.fits", BYTES[first:last], rows=range(first // 256, last // 256))
    for ending in "fil", "sf", "fits":
        assert_allclose(load(tmp_path / f"*.{ending}", **KNOWN), whole, atol=1e-3)
        broken = load([tmp_path / f"{name}.{ending}" for name in "bc"], **KNOWN)
        assert "3.584 s of data are missing" in broken.notes
        assert broken.flagged[19:38].all() and likeness(broken) > BEST - 0.02
    with pytest.raises(DataError, match="overlap"):
        load([tmp_path / "whole", tmp_path / "a.fil"], **KNOWN)
    with pytest.raises(DataError, match="different frequencies"):
        load([tmp_path / "whole", write_fil(tmp_path / "x", BYTES, start=12.8, fch1=500.0)], **KNOWN)


def test_lost_rows_and_a_padded_last_row(path):
    kept = np.delete(np.arange(50), [20, 21])
    samples = BYTES.reshape(50, 256, 32)[kept].reshape(-1, 32)
    samples[-200:] = 0
    stack = load(write_search(path, samples, rows=kept, header={"NSTOT": len(samples) - 200}), **KNOWN)
    assert len(stack) == 60 and stack.flagged.any()
    assert likeness(stack) > BEST - 0.02


@pytest.mark.parametrize("write", WRITERS)
def test_a_missing_or_wrong_dm_does_not_pass_without_a_word(path, write):
    write(path, BYTES)
    with pytest.raises(DataError, match=r"pass period= in seconds and dm="):
        load(path)
    with pytest.raises(DataError, match=r"pass dm="):
        load(path, period=PERIOD)
    for dm in -30, 0, 20:
        with pytest.warns(UserWarning) as caught:
            stack = load(path, period=PERIOD, dm=dm)
        assert "DM near 30 " in stack.notes or "DM near 29.9 " in stack.notes
        assert ("negative" in stack.notes) == (dm < 0)
        assert caught[0].filename == __file__


def test_a_band_that_is_upside_down_is_pointed_out(path):
    with pytest.warns(UserWarning, match="upside down"):
        load(write_fil(path, BYTES[:, ::-1]), **KNOWN)


def test_noise_and_interference_suggest_no_other_dm(path):
    rng = np.random.default_rng(4)
    for wander in 0, 0, 0, 0.05:
        values = spectra(rng, height=0) + wander * np.cumsum(rng.normal(size=(12800, 1)), axis=0)
        assert "DM" not in load(write_fil(path, values.astype("f4")), **KNOWN).attrs.get("notes", "")


def test_a_catalogue_period_is_enough(path):
    values = spectra(np.random.default_rng(5), samples=200_000, channels=8, period=PERIOD * (1 + 1e-4))
    drift = analyse(write_fil(path, digitised(values, 8)), **KNOWN).drift
    assert drift.kind == "drift"
    assert drift.p3 == pytest.approx(P3, rel=2e-3)
    assert drift.p2 == pytest.approx(P2, rel=0.02)


def test_a_par_file_gives_the_period_at_the_time_of_the_observation(path, tmp_path):
    slowing = -1e-11
    lines = [f"F0 {1 / PERIOD - slowing * 4000 * 86400} 1 1e-9", "F1 -1D-11", "PEPOCH 55000", f"DM {DM}"]
    (tmp_path / "a.par").write_text("\n".join(["PSRJ J1234+5678", *lines]))
    stack = load(write_fil(path, BYTES), par=tmp_path / "a.par")
    assert_allclose(stack, load(path, **KNOWN), atol=1e-3)
    (tmp_path / "a.par").write_text("\n".join([*lines, "BINARY ELL1", "PB 0.1"]))
    assert "binary" in load(path, par=tmp_path / "a.par").notes


def test_a_polarised_cube_with_faraday_rotation(path):
    rng, rm = np.random.default_rng(6), 15.0
    pulsar = spectra(rng, height=1e6) / 2e5
    linear = 0.5 * pulsar * np.exp(2j * (0.3 + rm * 299.792458**2 * (frequencies() ** -2 - 350.0**-2)))
    products = np.stack([pulsar + linear.real, pulsar - linear.real, linear.imag, 0.2 * pulsar], axis=1) / 2
    samples = (products + 0.3 * rng.normal(size=products.shape)).astype("f4")
    write_search(path, samples, header={"POL_TYPE": "AABBCRCI"})
    cube = load_cube(path, subbands=4, rm=rm, **KNOWN)
    assert_allclose(cube.frequency, frequencies()[::-1].reshape(4, 8).mean(axis=1))
    assert_allclose(cube.sel(stokes="I").mean("frequency"), load(path, **KNOWN), atol=0.2)
    flux = cube.isel(longitude=slice(50, 110)).sum(["pulse", "longitude"]) - 2 * cube[..., :30].sum(
        ["pulse", "longitude"]
    )
    assert_allclose((flux / flux[0]).T, [[1, 0.5 * np.cos(0.6), 0.5 * np.sin(0.6), 0.2]] * 4, atol=0.01)
    # Delays of a part of a sample would shift the phase of each channel by up to 13 degrees.
    assert abs(resolve(load_cube(path, stokes="I", **KNOWN)).phase_offset).max() < 3


def test_memory_does_not_grow_with_the_file(path, monkeypatch):
    monkeypatch.setattr(observation, "BLOCK_VALUES", 1 << 17)
    peaks = []
    for copies in 50, 150:
        write_fil(path, np.tile(BYTES[:, :8], (copies, 1)), tsamp=1e-5)
        tracemalloc.start()
        stack = load(path, period=PERIOD, dm=0.01, bin_width=6)
        peaks.append(tracemalloc.get_traced_memory()[1] - stack.nbytes)
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(("name", "channels"), [("small.fits", 336), ("parkes_2bit.fil", 832)])
def test_files_from_telescopes(shared_data, name, channels):
    with pytest.raises(DataError, match=f"{channels} channels.*period=.*dm="):
        load(shared_data / name)
    assert len(load(shared_data / name, period=0.0337, dm=5)) > 20


def test_real_two_bit_noise_averages_down(shared_data):
    stack = load(shared_data / "parkes_2bit.fil", period=0.0337, dm=57)
    assert abs(stack.median()) < 0.05
    assert stack.diff("longitude").std() * np.sqrt(832 / 2) == pytest.approx(1, abs=0.3)


def test_wide_bins_and_the_quick_sum_of_whole_numbers_agree_with_the_plain_way(path, monkeypatch):
    plain = load(write_fil(path, BYTES.astype("f4")), **KNOWN)
    monkeypatch.setattr(dispersion_check, "MOST_VALUES", 1000)
    monkeypatch.setattr(observation, "BLOCK_VALUES", 1)
    assert_allclose(load(write_fil(path, BYTES), **KNOWN), plain, atol=1e-4)
    assert_allclose(load(path, bin_width=18, **KNOWN), plain.coarsen(longitude=10).mean(), atol=0.03)


def test_an_observation_too_long_for_a_catalogue_period_is_pointed_out(path):
    write_fil(path, np.tile(BYTES[:, :2], (32, 1)))
    assert "more than 8 turns" in load(path, dm=1, period=0.005).notes
    assert "more than 8 turns" not in load(path, dm=1, period=0.006).attrs.get("notes", "")
