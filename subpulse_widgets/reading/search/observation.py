"""Search-mode files in a row, as one run of spectra."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.errors import DataError
from ..formats.datafile import blaming, open_data_file
from ..formats.filterbank import Filterbank, Spectra
from ..gaps import SPARSEST

BLOCK_VALUES = 1 << 23
SHORTEST_BLOCK = 4096  # spectra; in shorter blocks, the work for each channel is mostly overhead
EXCERPTS = 32
EXCERPT_VALUES = 1 << 18
SHORTEST_EXCERPT = 128  # spectra
# A header's start is good to about a microsecond as an MJD, and some writers round it further.
START_ROUNDING = 2e-5  # seconds


@dataclass
class Observation:
    files: list[Filterbank]
    starts: list[int]  # in samples

    @property
    def length(self) -> int:
        return self.starts[-1] + self.files[-1].length

    def blocks(self, report: Callable[[float], None]) -> Iterator[Spectra]:
        """All the spectra, with their positions in the observation."""
        for start, bank in zip(self.starts, self.files, strict=True):
            step = bank.rows_for(BLOCK_VALUES, SHORTEST_BLOCK)
            with blaming(str(bank.path)), open_data_file(bank.path, report) as file:
                for first in range(0, bank.rows, step):
                    for spectra in bank.read(file, first, min(step, bank.rows - first)):
                        yield spectra._replace(position=start + spectra.position)
                    report((start + first * bank.row_length) / self.length)

    def excerpts(self) -> Iterator[Spectra]:
        """Short runs of spectra, spread evenly over the observation."""
        steps = [bank.rows_for(EXCERPT_VALUES, SHORTEST_EXCERPT) for bank in self.files]
        counts = [-(-bank.rows // step) for bank, step in zip(self.files, steps, strict=True)]
        first = self.files[0]
        values = steps[0] * first.row_length * first.products * first.band.channels
        wanted = max(4, EXCERPTS * min(values, 2 * EXCERPT_VALUES) // values)  # fewer where one row is huge
        chosen = np.unique(np.linspace(0, sum(counts) - 1, wanted).astype(int))
        for bank, step, count in zip(self.files, steps, counts, strict=True):
            if (own := chosen[(chosen >= 0) & (chosen < count)]).size:
                with blaming(str(bank.path)), open_data_file(bank.path, lambda share: None) as file:
                    for row in (own * step).tolist():
                        yield from bank.read(file, row, min(step, bank.rows - row))
            chosen = chosen - count


def in_a_row(files: list[Filterbank], notes: list[str]) -> Observation:
    """Put files in the order of time, with any gaps between them."""
    first = files[0]
    for other in files[1:]:
        if difference := _difference(first, other):
            raise DataError(f"{first.path.name} and {other.path.name} are not one observation: {difference}.")
    dated = len({bank.start for bank in files}) > 1
    if dated:
        files = sorted(files, key=lambda bank: bank.start)
    elif len({bank.path.resolve() for bank in files}) < len(files):
        raise DataError("A file is named twice.")
    elif len(files) > 1:
        notes.append("The files all state the same start, so they were joined end to end in the order given.")
    starts = [0]
    for before, bank in pairwise(files):
        end = starts[-1] + before.length
        gap = (bank.start - files[0].start) / first.sample_time - end if dated else 0
        gap = gap if abs(gap) > 1 + START_ROUNDING / first.sample_time else 0
        if gap < 0:
            raise DataError(f"{before.path.name} and {bank.path.name} overlap in time. Name each file once.")
        starts.append(end + round(min(gap, 2**53)))
    observation = Observation(files, starts)
    held = sum(bank.rows * bank.row_length for bank in files)
    if observation.length > SPARSEST * held:
        raise DataError("The data are spread thinly over a long time. Load each observation by itself.")
    if observation.length > held:
        lost = (observation.length - held) * first.sample_time
        notes.append(f"{lost:.4g} s of data are missing, and are kept as a gap.")
    return observation


def _difference(one: Filterbank, other: Filterbank) -> str | None:
    if one.source and other.source and one.source != other.source:
        return f"they are of {one.source} and {other.source}"
    if one.band.recipes != other.band.recipes or one.frequencies.shape != other.frequencies.shape:
        return "they have different polarisations or numbers of channels"
    if not np.allclose(one.frequencies, other.frequencies, rtol=1e-6):
        return "they cover different frequencies"
    if abs(one.sample_time / other.sample_time - 1) > 1e-9:
        return "their sample times differ"
    return None
