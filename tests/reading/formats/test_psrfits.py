import gzip
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.reading.formats import folded
from subpulse_widgets.reading.loading import load, load_cube
from tests.reading.psrfits_writer import START_MJD, channel_frequencies, table, write_psrfits

PULSES, CHANNELS, BINS, DM = 6, 8, 128, 4.0
STOKES = {"I": 1.0, "Q": 0.3, "U": -0.4, "V": 0.2}
NOISE = np.random.default_rng(0).normal(size=(PULSES, BINS))
I, Q, U, V = STOKES.values()  # noqa: E741


def pulses(delay=0.0):
    """A sub-pulse that moves and brightens, `delay` turns late."""
    number = np.arange(PULSES)[:, None]
    offset = (np.arange(BINS) / BINS - 0.45 - 0.01 * number - delay + 0.5) % 1 - 0.5
    return (1 + number) * np.exp(-0.5 * (offset / 0.02) ** 2)


def dispersed(products=(1,), dm=DM):
    delays = dm / 2.41e-4 * (channel_frequencies(CHANNELS) ** -2 - 400.0**-2)
    band = np.stack([pulses(delay) for delay in delays], axis=1)
    return band[:, None] * np.array(products)[:, None, None]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pulses.any"


@pytest.mark.parametrize(
    ("state", "feed", "products", "available"),
    [
        ("IQUV", "LIN", (I, Q, U, V), "IQUV"),
        ("STOKE", "CIRC", (I, Q, U, V), "IQUV"),
        ("AABBCRCI", "LIN", ((I + Q) / 2, (I - Q) / 2, U / 2, V / 2), "IQUV"),
        ("AABBCRCI", "CIRC", ((I + V) / 2, (I - V) / 2, Q / 2, U / 2), "IQUV"),
        ("AABB", "LIN", ((I + Q) / 2, (I - Q) / 2), "IQ"),
        ("AABB", "CIRC", ((I + V) / 2, (I - V) / 2), "IV"),
        ("AA+BB", "LIN", (I,), "I"),
    ],
)
def test_each_stokes_parameter_comes_back_dedispersed(path, state, feed, products, available):
    write_psrfits(path, dispersed(products), header={"DM": DM, "POL_TYPE": state}, primary={"FD_POLN": feed})
    stack = load(path)
    assert_allclose(stack, pulses(), atol=1e-3)
    assert stack.attrs == {"longitude_assumed": 0, "period": 1.0, "source": "J1234+5678", "file": str(path)}
    for name, share in STOKES.items():
        if name in available:
            assert_allclose(load(path, stokes=name), share * pulses(), atol=1e-3)
        else:
            with pytest.raises(DataError, match=f"no Stokes {name}"):
                load(path, stokes=name)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.integers(1, 9), st.sampled_from([1, 2, 4]), st.integers(1, 5), st.integers(2, 33), st.integers(1, 900)
)
def test_any_shape_read_in_any_chunks_is_the_weighted_mean(
    tmp_path_factory, rows, products, channels, bins, chunk
):
    random = np.random.default_rng(chunk)
    cube = random.normal(size=(rows, products, channels, bins)) + random.normal(
        size=(rows, products, channels, 1)
    )
    weights = random.uniform(0.1, 9, (rows, channels)).astype("f4")
    path = write_psrfits(tmp_path_factory.mktemp("shape") / "a.ar", cube, DAT_WTS=weights)
    intensity = cube.sum(axis=1) if products == 2 else cube[:, 0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(folded, "CHUNK_BYTES", chunk)
        stack = load(path)
    assert_allclose(stack, np.einsum("pcb,pc->pb", intensity, weights / weights.sum(1)[:, None]), atol=3e-4)


def test_dedispersed_data_are_not_dedispersed_again(path):
    write_psrfits(path, dispersed(dm=0), dedispersed=True, header={"DM": DM})
    assert_allclose(load(path), pulses(), atol=1e-3)


def test_a_given_dm_replaces_the_files(path):
    write_psrfits(path, dispersed())
    assert "dm=" in load(path).notes
    assert_allclose(load(path, dm=DM), pulses(), atol=1e-3)
    write_psrfits(path, dispersed(dm=1), dedispersed=True, header={"DM": DM})
    assert_allclose(load(path, dm=DM + 1), pulses(), atol=1e-3)


def test_dispersion_across_the_edge_of_a_row_is_pointed_out(path):
    write_psrfits(path, dispersed(dm=100), header={"DM": 100.0})
    assert_allclose(load(path), pulses(), atol=1e-3)
    assert "dspsr -K" in load(path).notes
    assert "notes" not in load(path, band=(380, 420)).attrs


def test_one_channel_is_aligned_when_its_frequency_changes(tmp_path):
    frequencies = 420.0 - 8 * np.arange(PULSES)
    delays = DM / 2.41e-4 * (frequencies**-2 - 420.0**-2)
    late = pulses(delays[:, None])
    write_psrfits(tmp_path / "all", late, header={"DM": DM}, DAT_FREQ=frequencies)
    for n in range(3):
        write_psrfits(
            tmp_path / f"{n}.ar", late[[n]], pulses=[n], header={"DM": DM}, DAT_FREQ=frequencies[[n]]
        )
    assert_allclose(load(tmp_path / "all"), pulses(), atol=1e-3)
    assert_allclose(load(tmp_path / "*.ar"), pulses()[:3], atol=1e-3)


def test_a_band_or_channels_can_be_chosen(path):
    write_psrfits(path, dispersed() * np.arange(CHANNELS)[:, None], header={"DM": DM})
    assert_allclose(load(path, band=(400, 450)), 1.5 * pulses(), atol=2e-3)
    assert_allclose(load(path, channels=(7, 7)), 7 * pulses(), atol=2e-3)
    with pytest.raises(DataError, match=r"356\.25 to 443\.75 MHz"):
        load(path, band=(1000, 2000))
    with pytest.raises(DataError, match="0 to 7"):
        load(path, channels=(0, 8))


def test_channels_without_weight_or_without_numbers_are_left_out(path):
    cube, weights = dispersed().astype("f4"), np.ones((PULSES, CHANNELS), "f4")
    cube[:, :, 2], weights[:, 2], weights[4] = 1e6, 0, 0
    data = cube.copy()
    data[1, 0, 5, 7] = np.nan
    write_psrfits(path, cube, header={"DM": DM}, DAT_WTS=weights, DATA=data, DAT_SCL=None, DAT_OFFS=None)
    stack = load(path)
    assert_array_equal(np.flatnonzero(stack.flagged), [4])
    assert_allclose(stack.drop_sel(pulse=4), np.delete(pulses(), 4, axis=0), atol=1e-3)


def test_unsigned_samples_and_gated_longitudes(path):
    counts = np.arange(40000, 40032, dtype="u2").reshape(2, 16)
    gate = {"NBIN_PRD": 360, "PHS_OFFS": 0.25}
    stack = load(write_psrfits(path, NOISE[:2, :16], header=gate, DATA=counts, DAT_SCL=None, DAT_OFFS=None))
    assert_array_equal(stack, counts)
    assert_allclose(stack.longitude, 90 + np.arange(16))


def predictors():
    """Tables whose periods, 600 s into the day, are 0.5, 0.25 and 0.2 s."""
    polyco = table(
        "POLYCO",
        REF_MJD=[START_MJD, START_MJD + 0.5],
        REF_F0=[1.9, 7.0],
        NSPAN=[60, 60],
        NCOEF=[3, 3],
        COEFF=[[0.1, 4.0, 0.1, 99.0], [0, 0, 0, 0]],
    )
    days = [START_MJD, START_MJD + 1 / 24]
    phase = Chebyshev.interpolate(lambda x: (t := 1800 * (x + 1)) * 3.994 + 5e-6 * t**2, 2).coef
    lines = ["ChebyModel BEGIN", "TIME_RANGE {} {}".format(*days), "NCOEFF_TIME 3", "NCOEFF_FREQ 2"]
    lines += [f"COEFFS {term * factor} 0.01" for term, factor in zip(phase, (4, 2, 2), strict=True)]
    chebyshev = table("T2PREDICT", PREDICT=[*lines, "ChebyModel END"])
    ephemeris = table("PSRPARAM", PARAM=["F0 5.0864 1 0.1", "F1 -1D-9", f"PEPOCH {START_MJD - 1000}"])
    return [polyco, chebyshev, ephemeris]


@pytest.mark.parametrize(("first", "period"), [(0, 0.5), (1, 0.25), (2, 0.2)])
def test_the_period_comes_from_the_best_source_there_is(path, first, period):
    write_psrfits(path, NOISE[:2], period, extra=predictors()[first:], PERIOD=np.zeros(2))
    assert load(path).period == pytest.approx(period, rel=1e-4)
    assert load(write_psrfits(path, NOISE, 0.7, extra=predictors()[first:])).period == 0.7


def test_older_ephemerides_give_the_period(path):
    for ephemeris in (table("PSREPHEM", IF0=[2499], FF0=[1.0]), table("PSRPARAM", PARAM=["P0 0.4"])):
        assert load(write_psrfits(path, NOISE, 0.4, extra=[ephemeris], PERIOD=None)).period == pytest.approx(
            0.4
        )


def test_dedispersion_asks_for_a_period_that_the_file_lacks(path):
    write_psrfits(path, dispersed(), header={"DM": DM}, PERIOD=None)
    with pytest.raises(DataError, match="period="):
        load(path)
    assert_allclose(load(path, period=1.0), pulses(), atol=1e-3)


@pytest.mark.parametrize("period_column", [{}, {"PERIOD": None}])
def test_missing_pulses_become_flagged_gaps(path, period_column):
    numbers = [0, 2, 4, 8, 10, 12]
    stack = load(write_psrfits(path, NOISE, 0.7, pulses=numbers, **period_column))
    assert_array_equal(np.flatnonzero(~stack.flagged), numbers)
    assert_allclose(stack[numbers], NOISE, atol=1e-4)
    assert stack[stack.flagged].isnull().all()
    assert "7 of 13" in stack.notes


def test_one_file_a_pulse_is_ordered_by_time(tmp_path):
    numbers = [5, 0, 1, 3]
    for name, number in zip("abcd", numbers, strict=True):
        # Each file has its own start, and midnight falls among them.
        day, second = divmod(86398 + number, 86400)
        start = {"STT_IMJD": START_MJD + day, "STT_SMJD": second}
        write_psrfits(tmp_path / f"{name}.ar", NOISE[[number]], primary=start)
    stack = load(tmp_path / "*.ar")
    assert_array_equal(np.flatnonzero(stack.flagged), [2, 4])
    assert_allclose(stack[numbers], NOISE[numbers], atol=1e-4)
    assert stack.equals(load(list(tmp_path.iterdir())))
    with pytest.raises(DataError, match="twice"):
        load([tmp_path / "a.ar", tmp_path / "*.ar"])
    write_psrfits(tmp_path / "e.ar", NOISE[:1], primary={"STT_IMJD": START_MJD + 9})
    with pytest.raises(DataError, match="each observation by itself"):
        load(tmp_path / "*.ar")


def test_times_that_make_no_sense_are_pointed_out(path):
    assert "not whole periods" in load(write_psrfits(path, NOISE, pulses=[0, 1, 2.5, 3.5, 4.5, 5.5])).notes
    stack = load(write_psrfits(path, NOISE, pulses=[0, 1, 1, 1, 2, 3]))
    assert "times repeat" in stack.notes
    assert_allclose(stack, NOISE, atol=1e-4)


def test_long_sub_integrations_are_not_passed_off_as_pulses(path):
    write_psrfits(path, NOISE, 10.0, pulses=[0, 1, 2, 4, 5, 6], PERIOD=np.full(PULSES, 0.7))
    with pytest.warns(UserWarning, match="not single pulses"):
        stack = load(path)
    assert "14.3 periods" in stack.notes
    assert_array_equal(np.flatnonzero(stack.flagged), [3])


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 0)])
def test_memory_follows_the_stack_not_the_file(path, pack, monkeypatch):
    monkeypatch.setattr(folded, "CHUNK_BYTES", 1 << 16)
    write_psrfits(path, np.broadcast_to(NOISE[0], (128, 4, 64, BINS)), header={"DM": DM})
    path.write_bytes(pack(path.read_bytes()))
    load(path)
    tracemalloc.start()
    stack = load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert stack.shape == (128, BINS)
    assert peak < path.stat().st_size / 6


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("NAXIS2", 10**12),
        ("NAXIS2", 40),
        ("NAXIS2", 5),
        ("NAXIS2", -1),
        ("NAXIS1", 8),
        ("NBIN", 10**9),
        ("NCHAN", 2),
    ],
)
def test_a_header_that_lies_about_its_size_is_refused(path, key, value):
    data = bytearray(write_psrfits(path, NOISE).read_bytes())
    start = data.rindex(f"{key:8}=".encode())
    data[start : start + 80] = fits.Card(key, value).image.encode()
    path.write_bytes(data)
    with pytest.raises(DataError, match=r"wrong about its size|damaged"):
        load(path)


def test_other_kinds_of_fits_are_refused(path):
    with pytest.raises(DataError, match="NBITS"):
        load(write_psrfits(path, NOISE, primary={"OBS_MODE": "SEARCH"}))
    with pytest.raises(DataError, match="not by time"):
        load(write_psrfits(path, NOISE, header={"INT_TYPE": "BINPHSPERI"}))
    with pytest.raises(DataError, match="zero weight"):
        load(write_psrfits(path, NOISE, DAT_WTS=np.zeros(PULSES)))
    fits.writeto(path, NOISE, overwrite=True)
    with pytest.raises(DataError, match="not PSRFITS"):
        load(path)


def history(periods, rows=None, bins_in_a_turn=BINS):
    """A step of processing for each period, the last of which installs an ephemeris."""
    steps = len(periods)
    return table(
        "HISTORY",
        PROC_CMD=["dspsr"] * (steps - 1) + ["pam -E"],
        NSUB=rows or [40] * steps,
        NBIN=[BINS] * steps,
        NBIN_PRD=[bins_in_a_turn] * steps,
        TBIN=np.array(periods) / bins_in_a_turn,
    )


@pytest.mark.parametrize(
    ("steps", "log", "gaps"),
    [
        ({20: 2}, history([1.001, 1]), []),
        ({20: 0}, history([0.999, 1]), []),
        ({10: 2, 30: 4}, history([1.001, 1]), [30, 31, 32]),
        ({10: 0, 30: 4}, history([0.999, 1]), [30, 31, 32]),
        ({20: 2}, history([1, 1]), [20]),  # the same period cannot slip
        ({20: 2}, history([0.999, 1]), [20]),  # a longer one slips the other way
        ({20: 2}, history([1.001, 1], rows=[41, 40]), [20]),  # a row was deleted
    ],
)
def test_a_slip_of_the_epochs_is_told_from_a_missing_pulse(path, steps, log, gaps):
    values = np.random.default_rng(1).normal(size=(40, BINS))
    stack = load(
        write_psrfits(path, values, pulses=np.cumsum([steps.get(n, 1) for n in range(40)]), extra=[log])
    )
    assert_array_equal(np.flatnonzero(stack.isnull().all("longitude")), gaps)
    assert_allclose(stack.dropna("pulse"), values, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*not single pulses")
@pytest.mark.parametrize("turns", [2, 3, 4, 10])
def test_summed_rows_dated_by_either_middle_pulse_keep_their_gaps(path, turns):
    rows = np.delete(np.arange(60), [17, 40, 41])
    dates = rows * turns + np.random.default_rng(turns).integers(2, size=rows.size)
    values = np.random.default_rng(1).normal(size=(rows.size, 8))
    stack = load(write_psrfits(path, values, pulses=dates, TSUBINT=np.full(rows.size, float(turns))))
    assert_array_equal(np.flatnonzero(stack.flagged), [17, 40, 41])


def test_a_gate_needs_more_than_a_bin_time(path):
    def span(**given):
        stack = load(write_psrfits(path, NOISE, **given))
        return BINS * float(stack.longitude[1]), "gated" in stack.attrs.get("notes", "")

    quarter = {"TBIN": 0.25 / BINS}
    assert span(extra=[history([1], bins_in_a_turn=4 * BINS)]) == (90, False)
    assert span(header=quarter, TSUBINT=np.full(PULSES, 0.25)) == (90, False)
    assert span(header=quarter, primary={"PS_GTYPE": 2}) == (90, False)
    assert span(header=quarter, extra=[history([1])]) == (360, False)
    assert span(header=quarter) == (360, True)
    assert span(TSUBINT=np.full(PULSES, 0.25)) == (360, True)


def test_a_par_file_gives_dm_and_rm(path, tmp_path):
    angles = 2 * 3.0 * 299.792458**2 * (channel_frequencies(CHANNELS) ** -2 - 400.0**-2)
    cube = dispersed((1, 1, 1, 0))
    cube[:, 1:3] *= np.array([np.cos(angles), np.sin(angles)])[..., None]
    write_psrfits(path, cube, PERIOD=None)
    (tmp_path / "a.par").write_text(f"PSRJ J1234+5678\nP0 1.0\nDM {DM} 1 0.1\nRM 3\n# DM 99\n")
    assert_allclose(load(path, stokes="Q", par=tmp_path / "a.par"), pulses(), atol=1e-3)
    assert_allclose(load(path, stokes="U", par=tmp_path / "a.par"), 0, atol=1e-3)
    assert abs(load(path, par=tmp_path / "a.par", dm=0) - pulses()).max() > 0.5
    with pytest.warns(UserWarning, match="folded at 0.5 s"):
        load(write_psrfits(path, cube, period=0.5), par=tmp_path / "a.par")
    with pytest.raises(DataError, match="Pass it as par="):
        load(tmp_path / "a.par")
    with pytest.raises(DataError, match="no ephemeris"):
        load(path, par=path)


def test_cubes_of_several_files_are_joined_with_their_gaps(tmp_path):
    cube = dispersed((I, Q, U, V), dm=0)
    for name, rows in ("a", [4, 5]), ("b", [0, 1, 2]):
        write_psrfits(tmp_path / name, cube[rows], pulses=rows)
    joined = load_cube(tmp_path / "*", subbands=2)
    assert_array_equal(np.flatnonzero(joined.flagged), [3])
    assert_allclose(joined.dropna("pulse"), np.delete(cube, 3, axis=0)[:, :, :2], atol=1e-3)
    assert_array_equal(joined.frequency, [375, 425])
    with pytest.raises(DataError, match="more than the number of channels, 8"):
        load_cube(tmp_path / "a", subbands=9)
    write_psrfits(tmp_path / "c", cube[:1, :1], pulses=[6])
    with pytest.raises(DataError, match="different polarisations"):
        load_cube(tmp_path / "*")
