"""What a driver is. A third-party driver subclasses `Driver`; see docs/writing-a-driver.md."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from specident.errors import InstrumentError
from specident.instruments.settings import DetectorSettings

DEFAULT_TIMEOUT_S = 3.0


class DamagedFrameError(InstrumentError):
    """One frame cannot be trusted, but the link may still be good."""


@dataclass(frozen=True)
class Unit:
    """What a driver has learnt about the instrument that it has opened."""

    model: str
    pixels: int
    serial_number: str = ""
    wavelengths_nm: ArrayLike | None = None
    """One for each pixel. Without them the configuration's polynomial gives the axis."""
    nonlinearity: Sequence[float] = ()
    """k0, k1, ...: a signal s is corrected to s / (k0 + k1 s + ...)."""
    full_scale: float | None = None
    exposure_range_ms: tuple[float, float] | None = None
    """None if the exposure cannot be set."""
    max_averages: int = 1
    """How many scans the unit can average by itself. The rest is done for it."""
    masked_pixels: range = range(0)
    """Leading pixels that see no light. They give the electrical offset, and are then left out."""
    free_running: bool = False
    """True if it exposes all the time, so that the first frame after a pause is an old one."""
    notes: Sequence[str] = ()


class Driver(ABC):
    """An instrument that is reached through a library of its own.

    One object serves one connection. Its methods may block and may raise anything: they run on a
    thread of their own, under a deadline, and after a failure a new object is made.
    """

    settings_type: ClassVar[type[DetectorSettings]] = DetectorSettings

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @abstractmethod
    def open(self) -> Unit:
        """Connect to the instrument and describe it."""

    def configure(self, exposure_ms: float, averages: int) -> float:
        """Apply values within the unit's stated limits, and return the exposure that it really uses."""
        return exposure_ms

    @abstractmethod
    def read(self) -> ArrayLike:
        """The counts of one frame, one for each pixel, as the mean over `averages` scans."""

    def ping(self) -> None:  # noqa: B027 - optional
        """Raise if the instrument has gone. Called while no frames are wanted."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the instrument. Also called after a failed `open`, and while `read` hangs."""
