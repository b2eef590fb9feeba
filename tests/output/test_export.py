import csv
from functools import partial

import numpy as np
import pandas as pd
import pytest

import subpulse_widgets as sw
from subpulse_widgets.output.export import write_csv

assert_same = partial(np.testing.assert_allclose, rtol=1e-10)


@pytest.fixture(scope="module")
def result():
    return sw.analyse(sw.simulate(sw.Carousel(pulses=128, bins=64, bins_per_turn=360), noise=0.2, seed=1))


def exported(result, folder, what):
    result.to_csv(folder / "out.csv", what)
    return pd.read_csv(folder / "out.csv")


def test_the_exported_envelopes_rebuild_the_drift(result, tmp_path):
    across, along = (exported(result, tmp_path, what) for what in ("longitude_envelope", "time_envelope"))
    phase = np.add.outer(
        (along["time_envelope_phase_deg"] + 360 * along["pulse"] / along["p3"]).to_numpy(),
        (across["longitude_envelope_phase_deg"] + 360 * across["longitude"] / across["p2"]).to_numpy(),
    )
    amplitude = np.outer(along["time_envelope_amplitude"], across["longitude_envelope_amplitude"])
    data = result.stack.sel(longitude=across["longitude"].to_numpy())
    left = data - data.mean("pulse") - amplitude * np.cos(np.radians(phase))
    assert float(left.std()) == pytest.approx(0.2, rel=0.1)
    assert_same(along["time_envelope_imag"], result.envelopes["time_envelope"].imag)
    assert_same(along["time_envelope_err"], result.envelopes["time_envelope_err"])


def test_tables_keep_every_digit(result, tmp_path):
    table = exported(result, tmp_path, "table")
    assert len(table) == len(result.table())
    assert (table["p3"][0], table["direction"][0]) == (pytest.approx(result.drift.p3, rel=1e-12), "earlier")
    assert_same(exported(result, tmp_path, "energies")["on"], result.energies["on"])
    modulation = exported(result, tmp_path, "modulation")
    assert_same(modulation["modulation_index"], result.averaged_spectra["modulation_index"])


def test_an_unknown_kind_lists_the_known(result, tmp_path):
    with pytest.raises(ValueError, match="time_envelope"):
        result.to_csv(tmp_path / "out.csv", "envelope")


def test_text_stays_text_and_numbers_numbers(tmp_path):
    formulae = ["=1+1", "+61", "-x", "@SUM(A1)", "\t=1"]
    harmless = ["0809", "1e5", 'a,"b"\nc', "Пульсар"]
    write_csv(pd.DataFrame({"source": formulae + harmless, "p3": -7.3}), tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))[1:]
    assert rows == [[text, -7.3] for text in [f"'{formula}" for formula in formulae] + harmless]
