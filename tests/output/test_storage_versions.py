"""Files that users saved open, whole, in every later release. Never regenerate a fixture."""

from pathlib import Path

import pytest

import subpulse_widgets as sw
from subpulse_widgets.output.figures import KINDS
from subpulse_widgets.output.storage import FORMAT_VERSION

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def version_1():
    """A simulated drifter with P3 = -6, a rising baseline, a missing pulse and a window that wraps."""
    return sw.open_analysis(FIXTURES / "version_1.nc")


def test_every_version_has_its_fixture():
    assert all((FIXTURES / f"version_{version + 1}.nc").exists() for version in range(FORMAT_VERSION))


def test_version_1_holds_its_stack_and_settings(version_1):
    raw, stack = version_1.raw, version_1.stack
    assert (raw.shape, raw.attrs["period"], raw.attrs["source"]) == ((72, 60), 1.25, "Simulated carousel")
    assert raw.values[30, 58] == pytest.approx(4.340988)
    assert version_1.settings.changed() == {"pulse_range": (2, 69), "flag": (20,), "width": 0.05}
    assert list(stack["pulse"][stack["flagged"]]) == [9, 20]
    assert list(stack.sel(pulse=[9, 30], longitude=-186)) == pytest.approx([0.499097, 0.982156], abs=1e-5)


def test_version_1_holds_its_results(version_1):
    drift, envelopes = version_1.drift, version_1.envelopes
    assert (drift.kind, drift.direction) == ("drift", "later")
    assert (drift.p3, drift.p3_err, drift.p2) == (-5.9790025583644075, 0.031666548257240155, 74.8686215230306)
    assert (len(version_1.features), len(version_1.components)) == (1, 1)
    assert envelopes["time_envelope"].values[10] == pytest.approx(1.1750035 - 0.0882393j, abs=1e-6)
    assert envelopes["longitude_envelope"].values[10] == pytest.approx(-0.1703652 - 0.0212093j, abs=1e-6)


def test_work_goes_on_from_version_1(version_1, tmp_path):
    assert version_1.drift.describe() in version_1.summary()
    assert all(version_1.plot(kind).axes for kind in KINDS)
    assert not version_1.circulation.detected
    assert float(sw.carousel.local_p3(version_1.envelopes)["p3"].median()) == pytest.approx(-6, rel=0.03)
    assert version_1.replace(flag=[]).drift.p3 == pytest.approx(-6, rel=0.03)
    version_1.save(tmp_path / "again.nc")
    assert sw.open_analysis(tmp_path / "again.nc").envelopes.identical(version_1.envelopes)


def test_version_2_holds_its_modes_and_corrections():
    """Mode B of a simulated pulsar whose drift reverses, in two ranges of pulses."""
    opened = sw.open_analysis(FIXTURES / "version_2.nc")
    assert opened.settings.changed() == {
        "pulse_range": ((2, 139), (143, 157)),
        "mode": "B",
        "relabel": ((100, 103, "B"),),
        "add_subpulses": ((5, 1.5),),
        "band_model": "linear",
    }
    assert list(opened.mode_table()["p3"].dropna()) == [9.027452410165742, -4.009052719112202]
    assert list(opened.modes["mode"].sel(pulse=[10, 103, 125, 141]).values) == ["A", "B", "null", ""]
    assert int((opened.stack["weight"] > 0).sum()) == 54
    assert float(opened.stack.sel(pulse=60)[32]) == pytest.approx(1.047788, abs=1e-5)
    assert (opened.subpulses.query("pulse == 5")["longitude"] == 1.5).any()
    assert opened.replace(mode="A").drift.p3 == 9.027452410165742
