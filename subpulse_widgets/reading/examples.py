"""Real observations of drifting sub-pulses, fetched from where their owners published them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import xarray as xr

from ..core.arguments import plain_arguments
from ..core.checks import one_of
from ..core.errors import DataError
from .loading import load

ExampleName = Literal["B0809+74", "J0026-1955", "B1839-04"]
FOLDER_VARIABLE = "SUBPULSE_WIDGETS_DATA"
SERVER = "https://raw.githubusercontent.com"
TIMEOUT = 20  # seconds of silence before a download is given up


@dataclass(frozen=True)
class Example:
    """One file at a fixed commit of a GitHub repository."""

    description: str
    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def file_name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def url(self) -> str:
        return f"{SERVER}/{self.repository}/{self.commit}/{self.path.replace('+', '%2B')}"

    @property
    def credit(self) -> str:
        return (
            f"{self.description} From https://github.com/{self.repository}, commit {self.commit[:7]}, "
            "which states no licence: ask its owner before you publish with these data."
        )


EXAMPLES = {
    "B0809+74": Example(
        "554 pulses at 112 MHz, with bright interference.",
        "KazAndr/AvtoQualityObs",
        "24fb745c698a199e612b549e703627cb58ea6101",
        "all_data/030816_0809+74_00_profiles.txt",
        "f96afe2fe222c88eb7966f3e6055b3421d7d018693d94a3356f6067891c9dca7",
    ),
    "J0026-1955": Example(
        "915 pulses from the Murchison Widefield Array, with long nulls and a wandering P3.",
        "robotopia/J0026-1955-analysis",
        "3685b1d199cfa9f042fddbedac1227925c6fa70c",
        "drift_analysis/1275178816.json",
        "f572d62b87b7d64c79551fdc6b87a3515f772a5511ff2b0c27616e32dd3b9962",
    ),
    "B1839-04": Example(
        "4,165 pulses from Westerbork, with two components that drift in opposite senses.",
        "aszary/spa",
        "dbbb4938d2228ec5b8b6826a2d47e1b5cf66a30a",
        "data/b1839_new/data.zap2",
        "587a30ebda3d256ad6d2aae888cd1fa54d5542de4bcc4f5bea22e699fcbbdb54",
    ),
}


@plain_arguments
def example(name: ExampleName) -> xr.DataArray:
    """Load a real observation: "B0809+74", "J0026-1955" or "B1839-04".

    The file (3 to 4 MB) is downloaded once, checked against its hash and kept in the user's cache.
    If the environment variable SUBPULSE_WIDGETS_DATA names a folder, the file is read from there and
    nothing is downloaded. The attribute `credit` says whose data these are.

    Parameters
    ----------
    name
        The pulsar's name.
    """
    entry = EXAMPLES[one_of("name", name, list(EXAMPLES))]
    folder = os.environ.get(FOLDER_VARIABLE)
    path = _in_folder(entry, Path(folder).expanduser()) if folder else _download(entry)
    return load(path).assign_attrs(source=name, credit=entry.credit)


def _in_folder(entry: Example, folder: Path) -> Path:
    import pooch

    path = folder / entry.file_name
    advice = f"Save {entry.url} there, or unset {FOLDER_VARIABLE} to have it downloaded."
    if not path.is_file():
        raise DataError(f"{FOLDER_VARIABLE} names {folder}, which holds no {entry.file_name}. {advice}")
    if pooch.file_hash(str(path)) != entry.sha256:
        raise DataError(f"{path} is not the published file: its SHA-256 hash differs. {advice}")
    return path


def _download(entry: Example) -> Path:
    import pooch

    try:
        path = pooch.retrieve(
            entry.url,
            known_hash=f"sha256:{entry.sha256}",
            fname=entry.file_name,
            path=pooch.os_cache("subpulse_widgets"),
            downloader=pooch.HTTPDownloader(timeout=TIMEOUT),
        )
    except (OSError, ValueError) as error:
        cause = "what arrived has the wrong SHA-256 hash" if "SHA256" in str(error) else error
        raise DataError(
            f"{entry.file_name} could not be downloaded. Check the connection and try again, or fetch "
            f"{entry.url} on another machine and set {FOLDER_VARIABLE} to the folder that holds it. "
            f'simulate("B0809+74") needs no network. Cause: {cause}'
        ) from error
    return Path(path)
