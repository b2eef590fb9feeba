import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from subpulse_widgets.carousel import Geometry, aliases, geometry_from_slopes, sparks_from_slopes
from subpulse_widgets.carousel.geometry import wrap_degrees

ANGLES = [(10, 2), (13.5, -4.5), (60, 15), (90, -7), (120, 9), (150, -12), (170, 4), (5, 30)]
LONGITUDE = np.linspace(-170, 170, 681)
SPIN = np.array([0.0, 0.0, 1.0])


def axes_on_the_sky(alpha, beta):
    """The observer stands still while the star turns counter-clockwise, carrying its magnetic axis."""
    observer = Rotation.from_euler("y", alpha + beta, degrees=True).apply(SPIN)
    tilted = Rotation.from_euler("y", alpha, degrees=True).apply(SPIN)
    pole = Rotation.from_rotvec(np.outer(LONGITUDE, SPIN), degrees=True).apply(tilted)
    return np.broadcast_to(observer, pole.shape), pole


def angle_about(axis, target):
    """From the spin axis to the target, counter-clockwise as seen from above `axis`."""
    start, end = (v - axis * np.sum(v * axis, axis=1, keepdims=True) for v in (SPIN, target))
    return np.degrees(np.arctan2(np.sum(np.cross(start, end) * axis, axis=1), np.sum(start * end, axis=1)))


@pytest.mark.parametrize(("alpha", "beta"), ANGLES)
def test_angles_equal_those_of_rotated_vectors(alpha, beta):
    geometry = Geometry(alpha, beta, fiducial=200)
    observer, pole = axes_on_the_sky(alpha, beta)
    azimuth, swing = geometry.azimuth(LONGITUDE + 200), geometry.position_angle(LONGITUDE + 200)
    assert wrap_degrees(azimuth - angle_about(pole, observer)) == pytest.approx(0, abs=1e-8)
    assert wrap_degrees(swing - angle_about(observer, pole), 180) == pytest.approx(0, abs=1e-8)
    colatitude = np.degrees(np.arccos(np.sum(observer * pole, axis=1)))
    assert geometry.colatitude(LONGITUDE + 200) == pytest.approx(colatitude)
    assert np.abs(np.diff(azimuth)).max() < 10
    assert np.abs(np.diff(swing)).max() < 10


@pytest.mark.parametrize(("alpha", "beta"), ANGLES)
@pytest.mark.parametrize(("p3", "alias"), [(11, 0), (-7, 0), (-2.15, 1)])
def test_subpulses_peak_where_the_sight_line_meets_a_turning_spark(alpha, beta, p3, alias):
    geometry = Geometry(alpha, beta, 9, alias)
    sampled = angle_about(*axes_on_the_sky(alpha, beta)[::-1])
    for pulse in (0, 3):
        first_spark = np.array([geometry.spark_azimuths(p3, pulse + phi / 360)[0] for phi in LONGITUDE[::20]])
        brightness = np.cos(np.radians(9 * (sampled[::20] - first_spark)))
        phase = geometry.subpulse_phase(LONGITUDE[::20], p3) + 360 * pulse / p3
        assert np.cos(np.radians(phase)) == pytest.approx(brightness, abs=1e-8)


@pytest.mark.parametrize(("alpha", "beta"), ANGLES)
def test_slopes_are_the_derivatives_and_give_the_angles_back(alpha, beta):
    geometry, step = Geometry(alpha, beta, 12, alias=-1), np.array([-5e-5, 5e-5])
    slopes = geometry.phase_slope(5), geometry.position_angle_slope()
    assert np.diff(geometry.subpulse_phase(step, 5))[0] / 1e-4 == pytest.approx(slopes[0])
    assert np.diff(geometry.position_angle(step))[0] / 1e-4 == pytest.approx(slopes[1])
    assert np.diff(geometry.phase_envelope(step, 5))[0] == pytest.approx(0, abs=1e-9)
    found = geometry_from_slopes(*slopes, 12, p3=5, alias=-1)
    assert (found.alpha, found.beta) == pytest.approx((alpha, beta))
    least, most = sparks_from_slopes(slopes[0] + 0.8, slopes[1])
    assert least < 12 < most


def test_the_phase_envelope_falls_away_on_both_sides_and_follows_a_nominal_p2():
    geometry, longitude = Geometry(10, 2, 10), np.linspace(-20, 20, 40)
    assert np.all(np.diff(geometry.phase_envelope(longitude, 11)) < 0)
    nominal = geometry.phase_envelope(longitude, 11, p2=9)
    assert nominal + 40 * longitude == pytest.approx(geometry.subpulse_phase(longitude, 11))


def test_sense_and_rate_of_circulation():
    assert Geometry(20, 3, 10).circulation_sense(12) == "counter-clockwise"
    assert Geometry(20, 3, 10).circulation_sense(-12) == "clockwise"
    assert Geometry(20, -3, 10).circulation_rate(12) == pytest.approx(-3)
    assert Geometry(20, 3, 20, alias=1).circulation_sense(-2.15) == "counter-clockwise"
    assert Geometry(20, 3, 20, alias=1).p4(-1 / 0.4645) == pytest.approx(37.35, abs=0.01)


def test_aliases_are_all_the_pairs_that_a_plain_search_finds():
    rng = np.random.default_rng(0)
    for _ in range(20):
        nu_t, p4, error = rng.uniform(-0.5, 0.5), rng.uniform(8, 150), rng.uniform(0.05, 2)
        pairs = aliases(1 / nu_t, p4, error, sigmas=2, most_sparks=60)
        every = ((n, sparks) for n in range(-20, 21) for sparks in range(1, 61))
        wanted = {(n, sparks) for n, sparks in every if abs(sparks / abs(n + nu_t) - p4) <= 2 * error}
        assert set(zip(pairs.alias, pairs.sparks, strict=True)) == wanted
        assert list(pairs.direction == "earlier") == list(pairs.true_p3 > 0)


def test_an_error_in_p3_admits_more_pairs():
    assert list(aliases(11, 176, 0.1, most_sparks=30).sparks) == [16]
    assert list(aliases(11, 176, 0.1, p3_err=0.3, most_sparks=30).sparks) == [15, 16, 17]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Geometry(10, 0), "beta cannot be 0"),
        (lambda: Geometry(0, 3), "alpha must lie"),
        (lambda: Geometry(10, -11), r"alpha \+ beta"),
        (lambda: Geometry(10, 3, 0), "sparks"),
        (lambda: Geometry(10, 3, 5, 0.5), "alias"),
        (lambda: Geometry(10, 3, fiducial=1e12), "fiducial"),
        (lambda: Geometry(10, 3).p4(0), "p3"),
        (lambda: aliases(1.5, 30, 1), "observed period"),
        (lambda: aliases(11, np.nan, 1), "p4"),
        (lambda: sparks_from_slopes(34, 0), "position_angle_slope"),
        (lambda: geometry_from_slopes(34, -2.5, 30), "between 9.7 and 22.7"),
    ],
)
def test_impossible_values_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
