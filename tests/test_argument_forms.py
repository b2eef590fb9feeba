"""Across the public API, a number means the same as a NumPy value, an xarray value or a quantity."""

import dataclasses
from types import SimpleNamespace

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import subpulse_widgets as sw
from subpulse_widgets import carousel, fourier

ANGLES = "alpha beta bin_width fiducial first_longitude longitude on_pulse p2 smoothing window_width"
UNITS = dict.fromkeys(ANGLES.split(), (u.deg, u.rad)) | dict.fromkeys(["period", "sample_time"], (u.s, u.ms))
GEOMETRY = carousel.Geometry(13.5, -4.5, 16)
WINDOW = (-14.5, 14.5)


def quantity(name, value):
    """In another unit than the package's, where there is one."""
    own, other = UNITS.get(name, (u.one, u.one))
    return (np.asarray(value) * own).to(other)


def labelled_with_unit(name, value):
    given = quantity(name, value)
    return xr.DataArray(given.value, attrs={"units": str(given.unit)})


FORMS = {
    "numpy": lambda _, value: np.asarray(value)[()],
    "array": lambda _, value: np.asarray(value),
    "xarray": lambda _, value: xr.DataArray(np.asarray(value)),
    "xarray with units": labelled_with_unit,
    "quantity": quantity,
}

# For each name: what to call, given the data; the arguments that stay; and the numbers, whose form changes.
CALLS = {
    "chi2_threshold": lambda d: (carousel.chi2_threshold, [], dict(sigmas=3, dof=4)),
    "pulse_stack": lambda d: (
        sw.pulse_stack,
        [d.stack.values],
        dict(bin_width=1, period=2, first_longitude=3),
    ),
    "load": lambda d: (sw.load, [d.path], dict(bin_width=1, period=0.5, max_samples=10**6)),
    "fold": lambda d: (sw.fold, [d.stack.values.ravel()], dict(sample_time=0.25, period=16.1, bins=32)),
    "simulate": lambda d: (sw.simulate, [d.model], dict(noise=0.5, seed=2, alpha=12, window_width=4)),
    "Carousel": lambda d: (sw.Carousel, [], dict(alpha=12, beta=3, sparks=9, p3=7, nulls=[(3, 4)], bins=8)),
    "Settings": lambda d: (sw.Settings, [], dict(on_pulse=WINDOW, p2=11, p3=11, flag=(3, 4), sparks=9)),
    "analyse": lambda d: (
        lambda *data, **numbers: sw.analyse(*data, **numbers).drift,
        [d.stack.values],
        dict(bin_width=1, on_pulse=(15.5, 48.5), pulse_range=(4, 120), flag=(7, 8, 9), threshold=0.001),
    ),
    "replace": lambda d: (lambda **numbers: d.result.replace(**numbers).drift, [], dict(p2=11, p3=11)),
    "twodfs": lambda d: (sw.twodfs, [d.stack], dict(pad=2)),
    "envelopes": lambda d: (sw.envelopes, [d.stack], dict(p2=11, p3=11, width=0.03, on_pulse=WINDOW)),
    "averaged_spectra": lambda d: (
        fourier.averaged_spectra,
        [d.stack],
        dict(block_length=32, on_pulse=WINDOW),
    ),
    "modulation": lambda d: (fourier.modulation, [d.stack], dict(block_length=32, on_pulse=WINDOW)),
    "p3_fold": lambda d: (fourier.p3_fold, [d.stack], dict(p3=11, bins=8)),
    "phase_track": lambda d: (fourier.phase_track, [d.stack], dict(p3=11, block_length=64, on_pulse=WINDOW)),
    "pulse_energies": lambda d: (fourier.pulse_energies, [d.stack], dict(on_pulse=WINDOW)),
    "sliding_spectra": lambda d: (
        fourier.sliding_spectra,
        [d.stack],
        dict(length=32, on_pulse=WINDOW, step=8),
    ),
    "stacked_spectrum": lambda d: (fourier.stacked_spectrum, [sw.twodfs(d.stack)], dict(between=(10, 50))),
    "Geometry": lambda d: (carousel.Geometry, [], dict(alpha=12, beta=3, sparks=9, alias=1, fiducial=2)),
    "azimuth": lambda d: (GEOMETRY.azimuth, [], dict(longitude=(-3, 1, 4))),
    "colatitude": lambda d: (GEOMETRY.colatitude, [], dict(longitude=3)),
    "position_angle": lambda d: (GEOMETRY.position_angle, [], dict(longitude=(-3, 1, 4))),
    "phase_envelope": lambda d: (GEOMETRY.phase_envelope, [], dict(longitude=(-3, 1, 4), p3=11, p2=11)),
    "spark_azimuths": lambda d: (GEOMETRY.spark_azimuths, [], dict(p3=11, time=3)),
    "aliases": lambda d: (carousel.aliases, [], dict(p3=11, p4=176, p4_err=2, most_sparks=30)),
    "circulation": lambda d: (
        lambda *data, **numbers: carousel.circulation(*data, **numbers).summary(),
        [d.stack],
        dict(p2=11, p3=11, threshold=0.02, on_pulse=WINDOW),
    ),
    "fit_geometry": lambda d: (
        lambda *data, **numbers: round(carousel.fit_geometry(*data, **numbers).chi2, 1),
        [d.result.envelopes],
        dict(alpha=13.5, beta=(-8, -2), sparks=(15, 17), fiducial=0),
    ),
    "geometry_from_slopes": lambda d: (
        carousel.geometry_from_slopes,
        [],
        dict(phase_slope=32, position_angle_slope=2.9, sparks=16, p3=11),
    ),
    "sparks_from_slopes": lambda d: (
        carousel.sparks_from_slopes,
        [],
        dict(phase_slope=32, position_angle_slope=3),
    ),
    "local_p2": lambda d: (carousel.local_p2, [d.result.envelopes], dict(smoothing=2.2)),
    "polar_map": lambda d: (carousel.polar_map, [d.stack, GEOMETRY], dict(p3=11, pixels=16, on_pulse=WINDOW)),
    "steady_drift": lambda d: (carousel.steady_drift, [d.stack, d.result.envelopes], dict(alias=1)),
    "true_envelopes": lambda d: (carousel.true_envelopes, [d.stack], dict(p2=11, p3=11)),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    model = sw.Carousel(pulses=128, bins=64, bins_per_turn=360, noise=0.1)
    stack, path = sw.simulate(model, seed=1), tmp_path_factory.mktemp("forms") / "stack.npy"
    np.save(path, stack.values)
    return SimpleNamespace(model=model, stack=stack, path=path, result=sw.analyse(stack))


def assert_same(found, expected):
    if isinstance(expected, xr.DataArray | xr.Dataset):
        xr.testing.assert_allclose(found, expected, atol=1e-5)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected)
    elif dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif expected is None or isinstance(expected, str):
        assert found == expected
    else:
        assert not isinstance(found, u.Quantity | xr.DataArray)
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_every_form_of_a_number_gives_the_same_result(name, data):
    function, fixed, numbers = CALLS[name](data)
    expected = function(*fixed, **numbers)
    for form in FORMS.values():
        assert_same(function(*fixed, **{key: form(key, value) for key, value in numbers.items()}), expected)


def test_masks_ranges_and_indexes_name_the_same_pulses(data):
    stack = data.stack[10:]
    mask = stack["pulse"].isin([40, 41, 42])
    for flag in (
        range(40, 43),
        pd.Index([40, 41, 42]),
        stack["pulse"][30:33],
        mask,
        mask.values,
        list(mask.values),
    ):
        assert sw.analyse(stack, flag=flag).settings.flag == (40, 41, 42)
    assert sw.analyse(stack, pulse_range=range(20, 100)).stack.sizes["pulse"] == 80
    assert sw.Settings(on_pulse=slice(-10, 12)).on_pulse == (-10, 12)


def test_a_time_difference_is_a_period(data):
    for period in (np.timedelta64(1500, "ms"), pd.Timedelta(seconds=1.5)):
        assert sw.pulse_stack(data.stack.values, period=period).attrs["period"] == 1.5


def test_masked_position_angles_are_left_out(data):
    longitude = np.linspace(-10, 10, 21)
    angle = GEOMETRY.position_angle(longitude)
    spoilt = np.ma.masked_array(angle + 40 * (longitude > 5), longitude > 5)
    fits = [
        carousel.fit_geometry(data.result.envelopes, alpha=13.5, sparks=16, position_angle=given).chi2
        for given in (
            (longitude, spoilt, 1),
            (longitude[:16] * u.deg, np.radians(angle[:16]) * u.rad, 1 * u.deg),
        )
    ]
    assert fits[0] == pytest.approx(fits[1], abs=0.01)


@pytest.mark.parametrize(("name", "value"), [("p3", 14 * u.s), ("alpha", 3 * u.m), ("p3", np.ma.masked)])
def test_a_value_that_cannot_be_meant_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        sw.Carousel(**{name: value})


def test_masks_of_every_kind_choose_pulses_and_longitudes():
    stack = sw.simulate(pulses=200, bins=128, bins_per_turn=1024, noise=0.3, seed=1)
    bad = (stack["pulse"] >= 50) & (stack["pulse"] < 90)
    result = sw.analyse(stack)
    for mask in bad.values.astype(int), bad.values.astype(float), np.where(bad):
        assert sw.analyse(stack, flag=mask).settings.flag == tuple(range(50, 90))
    assert result.replace(flag=[0, 1, 1]).settings.flag == (0, 1)
    window = abs(stack["longitude"]) < 10
    for plain in (lambda mask: mask), np.asarray:
        chosen = sw.analyse(stack, pulse_range=plain(~bad), on_pulse=plain(window)).settings
        assert chosen.pulse_range == ((0, 49), (90, 199))
        assert chosen.on_pulse == tuple(stack["longitude"].values[window][[0, -1]])
    with pytest.raises(ValueError, match="one unbroken run"):
        result.replace(on_pulse=window & (abs(stack["longitude"]) > 3))
