"""What holds for every format: names, lists, compression, limits, truncation and damage."""

import bz2
import errno
import gzip
import json
import lzma
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units
from numpy.testing import assert_allclose, assert_array_equal

from subpulse_widgets.core import progress
from subpulse_widgets.core.errors import DataError
from subpulse_widgets.core.limits import MAX_SAMPLES
from subpulse_widgets.core.stack import pulse_stack
from subpulse_widgets.reading.loading import load
from tests.reading.psrfits_writer import write_psrfits
from tests.reading.series_writers import write_presto, write_tim

VALUES = np.random.default_rng(0).normal(size=(5, 4)).round(3)
SAMPLES = [f"{pulse} {{}}{bin_} {value:.3f}\n" for (pulse, bin_), value in np.ndenumerate(VALUES)]
WRITERS = {
    "a.ar": lambda path: write_psrfits(path, np.tile(VALUES[:, None, None] / 2, (1, 2, 3, 1)), period=0.004),
    "a.npy": lambda path: np.save(path, VALUES),
    "a.npz": lambda path: np.savez(path, VALUES),
    "a.nc": lambda path: pulse_stack(VALUES).to_netcdf(path, engine="h5netcdf"),
    "a.cdf": lambda path: pulse_stack(VALUES).to_netcdf(path, engine="scipy"),
    "a.json": lambda path: path.write_text(
        json.dumps({"pulsestack": {"npulses": 5, "nbins": 4, "values": [*VALUES.flat]}})
    ),
    "a.pdv": lambda path: path.write_text(
        "File: a Src: b Nsub: 5 Nch: 1 Npol: 1 Nbin: 4 RMS: 1\n" + "".join(SAMPLES).replace("{}", "0 ")
    ),
    "a.csv": lambda path: np.savetxt(path, VALUES, "%.3f", ","),
    "a.txt": lambda path: path.write_text("".join(SAMPLES).replace("{}", "")),
    "a.tim": lambda path: write_tim(path, VALUES.astype("f4")),
    "a.dat": lambda path: write_presto(path, VALUES),
}
WITHOUT_STATED_LENGTH = ("a.csv", "a.txt", "a.tim")


@pytest.fixture(params=WRITERS)
def sample(request, tmp_path):
    WRITERS[request.param](tmp_path / request.param)
    return tmp_path / request.param


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_formats_are_known_by_content_compressed_or_not(sample, pack):
    disguised = sample if sample.suffix == ".dat" else sample.with_name("x[1]*.fits.gz")
    disguised.write_bytes(pack(sample.read_bytes()))
    stack = load(str(disguised), period=0.004)
    assert_allclose(stack, VALUES, atol=1e-4)
    assert (stack.dims, stack.file, stack.period) == (("pulse", "longitude"), str(disguised), 0.004)
    assert stack.values.flags.writeable


def cuts(size):
    """Every length of a small file; of a larger one a seeded choice, and each side of every FITS block."""
    if size < 800:
        return range(size)
    edges = np.arange(0, size, 2880)[:, None] + [-1, 0, 1]
    chosen = np.r_[:12, edges.ravel(), np.random.default_rng(0).integers(size, size=60), size - 1]
    return np.unique(chosen[chosen >= 0])


def test_truncation_is_an_error_or_loses_whole_pulses_only(sample):
    data = sample.read_bytes()
    whole = load(sample, period=0.004).values
    for length in cuts(len(data)):
        sample.write_bytes(data[:length])
        try:
            values = load(sample, period=0.004).values
        except DataError as error:
            assert str(error).startswith(str(sample))
            continue
        if sample.name not in WITHOUT_STATED_LENGTH:
            assert_array_equal(values, whole)
        elif len(values) > 1:
            # Of a table cut at its very last number, only that number can be in doubt.
            assert_array_equal(values.ravel()[:-1], whole[: len(values)].ravel()[:-1])


def test_truncated_compression_is_always_an_error(sample):
    data = gzip.compress(sample.read_bytes())
    for length in np.linspace(0, len(data) - 1, 25).astype(int):
        sample.write_bytes(data[:length])
        with pytest.raises(DataError):
            load(sample, period=0.004)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in WRITERS if name != "a.nc"])
def test_damaged_bytes_raise_nothing_but_data_errors(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    data, random, refused = np.fromfile(path, "u1"), np.random.default_rng(0), 0
    for _ in range(30):
        damaged = data.copy()
        damaged[random.choice(np.flatnonzero(data > 32), 3)] = random.choice(list(b"09-.e,\n\0\xff"), 3)
        damaged[: data.size - random.integers(2)].tofile(path)
        try:
            load(path, period=0.004)
        except DataError:
            refused += 1
    assert refused


def test_the_size_limit_is_adjustable(sample):
    assert MAX_SAMPLES >= 1e9
    assert load(sample, period=0.004, max_samples=20).size == 20
    with pytest.raises(DataError, match=r"20 samples are over the size limit of 19. Raise max_samples="):
        load(sample, period=0.004, max_samples=19)


@pytest.mark.parametrize("name", ["big.npy", "big.npz", "big.ar", "big.csv", "big.json"])
def test_an_oversized_stack_is_refused_before_it_is_allocated(tmp_path, name):
    values, path = np.zeros((1000, 1000), "f4"), tmp_path / name
    row = ",".join(["0.5"] * 1000)
    {
        ".npy": lambda: np.save(path, values),
        ".npz": lambda: np.savez_compressed(path, values),
        ".ar": lambda: write_psrfits(path, values),
        ".csv": lambda: path.write_text(f"{row}\n" * 1000),
        ".json": lambda: path.write_text(f"[{f'[{row}],' * 999}[{row}]]"),
    }[path.suffix]()
    tracemalloc.start()
    with pytest.raises(DataError, match="size limit"):
        load(path, max_samples=10**5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4


def test_files_without_times_are_joined_in_natural_order(tmp_path):
    folder = tmp_path / "run [2]"
    folder.mkdir()
    for number, pulse in enumerate(VALUES, 8):
        np.savetxt(folder / f"pulse_{number}.txt", np.c_[np.arange(4), pulse])
    stack = load(folder / "pulse_*.txt")
    assert_array_equal(stack, VALUES)
    assert "notes" not in stack.attrs
    assert_array_equal(load([folder / "pulse_9.txt", str(folder / "pulse_8.txt")]), VALUES[[1, 0]])
    (folder / "pulse_10.txt").unlink()
    assert "numbers skip" in load(folder / "pulse_*.txt").notes
    np.save(folder / "a.npy", VALUES)
    assert "end to end" in load([folder / "a.npy"] * 2).notes
    np.save(folder / "b.npy", VALUES.T)
    with pytest.raises(DataError, match=r"a.npy and b.npy .* 4 and 5 bins"):
        load(folder / "*.npy")


def test_progress_shows_on_long_reads_only(tmp_path, capsys, monkeypatch):
    np.save(tmp_path / "a.npy", VALUES)
    files = [tmp_path / "a.npy"] * 4
    monkeypatch.setattr(progress, "DELAY", 60)
    load(files)
    monkeypatch.setattr(progress, "DELAY", 0)
    load(files, progress=False)
    assert not capsys.readouterr().err
    load(files)
    assert "Reading  25%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (gzip.compress(b"", mtime=0), "empty"),
        (bytes(range(256)) * 9, "format is unknown"),
        (b"<html><body>404 not found</body></html>", "format is unknown"),
        (b'{"a": 1}', "no pulsestack"),
        (b"MATLAB 5.0 MAT-file\0\1", "MATLAB"),
        (b"PK\5\6" + bytes(18), "spreadsheet as CSV"),
    ],
)
def test_files_of_no_known_format(tmp_path, content, cause):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(DataError, match=cause):
        load(tmp_path / "a")


def test_sources_that_are_no_files(tmp_path):
    for missing in ("absent.ar", "*.ar"):
        with pytest.raises(FileNotFoundError, match="No such file"):
            load(tmp_path / missing)
    for source, cause in [
        (tmp_path / "absent", "absent"),
        (tmp_path, "folder"),
        ([], "empty"),
        (VALUES, "pulse_stack"),
    ]:
        with pytest.raises(DataError, match=cause):
            load(source)


@pytest.mark.parametrize(
    "option",
    [
        {"bin_width": 0},
        {"bin_width": 150},
        {"bin_width": "1"},
        {"period": np.inf},
        {"transpose": "no"},
        {"stokes": "X"},
        {"band": 400},
        {"channels": (-1, 2)},
        {"layout": "wide"},
        {"decimal": ";"},
        {"dtype": "object"},
        {"max_samples": 0},
        # Sound in themselves, but not for this file
        {"stokes": "V"},
        {"band": (1, 2)},
        {"period_derivative": 1e-9},
        {"sample_time": 1.0},
    ],
    ids=str,
)
def test_a_setting_that_cannot_be_honoured_is_named(tmp_path, option):
    np.save(tmp_path / "a.npy", VALUES)
    with pytest.raises(ValueError, match=rf"\b{next(iter(option))}[ =]"):
        load(tmp_path / "a.npy", **option)


def test_an_unnamed_pandas_series_and_a_phase_axis_in_npz(tmp_path):
    values = np.random.default_rng(0).standard_normal((6, 10))
    pd.DataFrame(values).stack().to_csv(tmp_path / "long.csv")
    np.testing.assert_allclose(load(tmp_path / "long.csv"), values)
    np.savez(tmp_path / "part.npz", data=values, phase=0.4 + np.arange(10) / 100)
    np.testing.assert_allclose(load(tmp_path / "part.npz").longitude, 144 + 3.6 * np.arange(10))


def test_lack_of_memory_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    def exhausted(*args, **keywords):
        raise MemoryError("Unable to allocate 8 GiB")

    def unmappable(*args, **keywords):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    np.save(tmp_path / "a.npy", np.ones((4, 8)))
    np.savez(tmp_path / "a.npz", np.ones((4, 8)))
    np.ones(64, "f4").tofile(tmp_path / "a.bin")
    monkeypatch.setattr(np.lib.format, "read_array", exhausted)
    monkeypatch.setattr(np, "memmap", unmappable)
    series = {"dtype": "f4", "sample_time": 0.1, "period": 1.0}
    for name, options in ("a.npy", {}), ("a.npz", {}), ("a.bin", series):
        with pytest.raises(MemoryError, match=f"{name}: There is not enough memory"):
            load(tmp_path / name, **options)


def test_quantities_are_converted(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((4, 8)))
    stack = load(tmp_path / "a.npy", bin_width=30 * units.arcmin, period=250 * units.ms)
    assert (stack.longitude[1], stack.period) == pytest.approx((0.5, 0.25))


def test_a_stack_outlives_changes_to_its_file(tmp_path):
    values = np.arange(64, dtype="f4").reshape(8, 8)
    np.save(tmp_path / "a.npy", values)
    values.tofile(tmp_path / "a.bin")
    xr.DataArray(values, name="a").to_netcdf(tmp_path / "a.nc", engine="scipy")
    for name, options in (
        ("a.npy", {}),
        ("a.nc", {}),
        ("a.bin", {"dtype": "f4", "sample_time": 1, "period": 8}),
    ):
        stack = load(tmp_path / name, **options)
        with open(tmp_path / name, "r+b") as file:
            file.write(bytes((tmp_path / name).stat().st_size))
        stack += 1
        np.testing.assert_array_equal(stack, values + 1)


def test_an_array_is_read_without_the_other_readers(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((4, 8)))
    code = "import sys, subpulse_widgets as sw; sw.load(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.npy"], text=True).split()
    slow = {"astropy", "h5py", "scipy.signal", "pooch", "tqdm", "psrfits", "npz", "table"}
    assert not [name for name in modules if name in slow or name.partition("formats.")[2] in slow]
