"""Functions measure the array that they are given, not what its attributes remember."""

import numpy as np
import pytest
import xarray as xr

import subpulse_widgets as sw
from tests.synthetic import observed, pattern


@pytest.fixture(scope="module")
def raw():
    return observed(pattern() + 5, np.random.default_rng(4), 0.5)


@pytest.fixture(scope="module")
def stack(raw):
    return sw.analyse(raw).stack


def peak_and_error(stack):
    found = sw.envelopes(stack, 10, 7.3)
    return float(np.abs(found.longitude_envelope).max()), float(found.longitude_envelope_err.median())


@pytest.mark.parametrize("factor", [0.01, 1e4])
def test_a_scaled_stack_gives_scaled_envelopes_and_errors(stack, factor):
    scaled = stack.copy(data=stack.values * factor)
    np.testing.assert_allclose(peak_and_error(scaled), factor * np.array(peak_and_error(stack)), rtol=0.03)


def test_added_noise_reaches_the_errors(stack):
    noisier = stack.copy(data=stack.values + np.random.default_rng(0).normal(0, 1.2, stack.shape))
    assert peak_and_error(noisier)[1] == pytest.approx(1.3 / 0.5 * peak_and_error(stack)[1], rel=0.1)


@pytest.mark.parametrize(
    "edit",
    [
        lambda stack: stack[100:400],
        lambda stack: stack[::-1][::-1],
        lambda stack: stack[:, ::2],
        lambda stack: stack[:, 110:150],
        lambda stack: stack.where(stack.pulse % 17 > 0),
        lambda stack: stack.where(np.random.default_rng(1).random(stack.shape) > 0.01),
        lambda stack: stack.T,
    ],
)
def test_a_stack_that_was_cut_or_given_nans_keeps_its_drift(stack, edit):
    edited = edit(stack)
    assert peak_and_error(edited)[0] == pytest.approx(0.8, abs=0.12)
    assert float(sw.fourier.p3_fold(edited, 7.3).mean("phase").max()) == pytest.approx(1, abs=0.08)
    spectra = sw.fourier.modulation(edited)
    # With no bins left off pulse, the noise stays in the index and a note says so.
    variance = 0.8**2 / 2 + 0.5**2 * ("not subtracted" in spectra.attrs.get("notes", ""))
    assert float(spectra.modulation_index.sel(longitude=slice(61, 67)).mean()) == pytest.approx(
        variance**0.5, abs=0.05
    )
    step = float(edited.longitude[1] - edited.longitude[0])
    assert float(sw.fourier.pulse_energies(edited).on.mean()) * step == pytest.approx(12.5, rel=0.08)


def test_what_cannot_be_right_gets_a_message(stack):
    with pytest.raises(sw.DataError, match="steps of one"):
        sw.envelopes(stack[::2], 10, 7.3)
    with pytest.raises(sw.DataError, match="outside its on-pulse window"):
        sw.fourier.modulation(stack[:, :60])
    with pytest.raises(sw.DataError, match="steps of one"):
        sw.carousel.local_p3(sw.envelopes(stack, 10, 7.3).isel(pulse=slice(None, None, 2)))
    with pytest.raises(sw.DataError, match="cut along nu_t"):
        sw.fourier.inverse_twodfs(sw.twodfs(stack).sel(nu_t=slice(-0.2, 0.2)))


def test_masks_flag_the_pulses_where_they_are_true(raw):
    later = raw.assign_coords(pulse=raw.pulse + 1000)
    mask = later.pulse.isin([1040, 1300])
    for given in mask, mask.values, mask.values.tolist(), mask[30:400], mask.to_series():
        assert sw.analyse(later, flag=given).settings.flag == (1040, 1300)
    assert sw.analyse(later).replace(flag=mask.values).settings.flag == (1040, 1300)
    with pytest.raises(ValueError, match="mask of 10 values"):
        sw.analyse(later, flag=mask.values[:10])


def test_longitudes_in_other_units_are_converted_or_refused(raw):
    def labelled(values, units):
        return raw.assign_coords(longitude=xr.Variable("longitude", values, {"units": units}))

    for values, units in (np.radians(raw.longitude.values), "rad"), (raw.longitude.values / 360, "turns"):
        assert sw.analyse(labelled(values, units)).drift.p2 == pytest.approx(10, rel=0.02)
    with pytest.raises(sw.DataError, match="no angle"):
        sw.analyse(labelled(raw.longitude.values, "ms"))
    assert any(
        "more than one turn" in note for note in sw.analyse(labelled(raw.longitude.values * 4, "deg")).notes
    )


def test_an_analysis_does_not_change_when_the_array_is_reused(raw):
    values, labelled = raw.values.copy(), raw.copy()
    results = sw.analyse(values), sw.analyse(labelled), sw.analyse(values.T, transpose=True)
    values[:] = labelled[:] = 0
    for result in results:
        np.testing.assert_array_equal(result.raw, raw)
