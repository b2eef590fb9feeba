import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core.errors import DataError
from subpulse_widgets.reading.formats import pdv
from subpulse_widgets.reading.loading import load

CUBE = np.random.default_rng(0).normal(size=(5, 3, 8, 4)).round(4)  # pulse, channel, bin, polarisation


def pdv_text(cube, mark="", extra="", seconds=None):
    text = "{}File: a b.ar Src: J1234+5678 Nsub: {} Nch: {} Npol: {p} Nbin: {} RMS: 0.1\n".format(
        mark, *cube.shape[:3], p=cube.shape[3]
    )
    for pulse, channel, bin_ in np.ndindex(cube.shape[:3]):
        if seconds and bin_ == 0:
            text += f"{mark}MJD(mid): {59000 + seconds[pulse] / 86400:.12f} Tsub: 0.714 Freq: 400 BW: 1\n"
        values = " ".join(f"{value:.4f}" for value in cube[pulse, channel, bin_])
        text += f"{pulse} {channel} {bin_} {values}{extra}\n"
    return text


@pytest.fixture
def load_text(tmp_path):
    def load_text(text, **options):
        (tmp_path / "pulses").write_text(text)
        return load(tmp_path / "pulses", **options)

    return load_text


@pytest.mark.parametrize("batch", [1, 100, 10**6])
@pytest.mark.parametrize("mark", ["", "# "])
def test_channels_are_averaged_and_polarisations_chosen(load_text, monkeypatch, batch, mark):
    monkeypatch.setattr(pdv, "BATCH_CHARACTERS", batch)
    text = pdv_text(CUBE, mark, extra=" 0 0")
    stack = load_text(text)
    assert_allclose(stack, CUBE[..., 0].mean(axis=1))
    assert_allclose(stack.longitude, 45 * np.arange(8))
    assert stack.source == "J1234+5678"
    assert "without dedispersing" in stack.notes
    assert_allclose(load_text(text, stokes="V", channels=(1, 2)), CUBE[:, 1:, :, 3].mean(axis=1))


def test_two_polarisations_add_up_to_the_intensity(load_text):
    assert_allclose(load_text(pdv_text(CUBE[:, :1, :, :2])), CUBE[:, 0, :, :2].sum(axis=2))


def test_archives_printed_one_after_another_are_one_stack(load_text):
    text = "".join(pdv_text(CUBE[[pulse], :1, :, :1]) for pulse in range(5))
    assert_allclose(load_text(text), CUBE[:, 0, :, 0])
    with pytest.raises(DataError, match="different"):
        load_text(text + pdv_text(CUBE[:, :, :4]))


def test_printed_times_show_gaps_and_long_sub_integrations(load_text):
    text = pdv_text(CUBE, seconds=[0.7145 * pulse for pulse in (0, 1, 2, 5, 6)])
    assert_array_equal(np.flatnonzero(load_text(text).flagged), [3, 4])
    with pytest.warns(UserWarning, match="not single pulses"):
        load_text(text, period=0.1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Nsub: 5", "Nsub: 6", "wrong about its size"),
        ("Nsub: 5", "Nsub: 4", "wrong about its size"),
        ("Nsub: 5", "Nsub: 5000000000000", "wrong about its size"),
        ("Nbin: 8", "Nbin: 4", "wrong about"),
        ("\n2 1 3 ", "\n# ", "sub-integration 2, channel 1, bin 4 is out of place"),
        ("\n2 1 3 ", "\n2 1 3 oops ", "damaged"),
    ],
)
def test_damage_is_named(load_text, old, new, cause):
    with pytest.raises(DataError, match=cause):
        load_text(pdv_text(CUBE).replace(old, new))


def test_the_frequency_column_allows_dedispersion(load_text):
    lines = ["File: a Src: b Nsub: 2 Nch: 2 Npol: 1 Nbin: 8 RMS: 1"]
    for pulse, channel, bin_ in np.ndindex(2, 2, 8):
        lines.append(f"{pulse} {channel} {bin_} {(400, 200)[channel]} {float(bin_ == 1 + 3 * channel)}")
    period = 8 / 3 / 2.41e-4 * (200.0**-2 - 400.0**-2)  # a DM of one delays by three bins
    stack = load_text("\n".join(lines) + "\n", dm=1, period=period)
    assert stack.max() > 0.8 > load_text("\n".join(lines) + "\n").max()


def test_zapped_pulses_keep_their_place_among_printed_times(load_text, monkeypatch):
    monkeypatch.setattr(pdv, "BATCH_SAMPLES", 1)
    text = pdv_text(CUBE[:, :1], seconds=[0.7145 * pulse for pulse in (0, 1, 2, 3, 6)])
    text = re.sub(r"MJD[^\n]*\n(0 0 [^\n]*\n)+", "subint=0 chan=0 zapped\n", text)
    stack = load_text(text)
    assert_array_equal(np.flatnonzero(stack.flagged), [0, 4, 5])
    assert_allclose(stack.dropna("pulse"), CUBE[1:, 0, :, 0])
