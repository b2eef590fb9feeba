"""The limits on a stack: its size, checked before any memory is taken for it, and its creep."""

from .errors import DataError

MAX_SAMPLES = 2_000_000_000
MOST_CREEP = 8  # rows; the pulse is followed no further when the folding period is wrong


def check_size(samples: float, max_samples: int) -> None:
    """Raise a DataError if a stack of so many samples is over the limit."""
    if samples > max_samples:
        raise DataError(
            f"{samples:,.0f} samples are over the size limit of {max_samples:,}. "
            "Raise max_samples= if there is memory for them (4 or 8 bytes each)."
        )
