"""What every reader hands back."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass
class Pulses:
    """The contents of one file. None stands for what the file does not say."""

    values: NDArray  # (pulse, bin); one axis for a time series or a lone profile
    longitude: NDArray | None = None  # degrees
    period: float | None = None  # seconds
    source: str | None = None
    sample_time: float | None = None  # seconds; only a time series has one

    # One value for each row
    numbers: NDArray | None = None  # distinct pulse numbers
    times: NDArray | None = None  # seconds from an origin that all files of a format share
    periods: NDArray | None = None  # seconds
    durations: NDArray | None = None  # seconds
    flagged: NDArray | None = None

    turns_in_a_row: float = 1.0
    reference_frequency: float | None = None  # MHz, to which the channels were aligned
    delays: tuple[float, float] | None = None  # least and greatest dispersion delay removed, in rows
    attrs: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
