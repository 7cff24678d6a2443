"""Recordings of a port's raw bytes, and an emulator that plays one back.

A recording is JSON, one object a line: a header, then {"t": seconds, "sent" or "received": hexadecimal}.
"""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from specident import __version__
from specident.errors import FileError, UsageError
from specident.instruments.emulation.device import Emulator, Reply
from specident.instruments.registry import parse_settings
from specident.instruments.settings import SerialSettings

MARK = "specident_recording"
FORMAT = 1
MAX_BYTES = 256 << 20
LONGEST_PAUSE_S = 86_400.0


class Recorder:
    """A tap for a port, that writes to a text file."""

    def __init__(self, file: TextIO, settings: SerialSettings) -> None:
        self._file, self._started = file, time.monotonic()
        self.received_bytes = self._size = 0
        table = settings.model_dump(exclude_unset=True, exclude={"port"})
        self._write({MARK: FORMAT, "version": __version__, "instrument": table})

    def __call__(self, direction: str, data: bytes) -> None:
        if not self.is_full:
            self.received_bytes += len(data) * (direction == "received")
            self._write({"t": round(time.monotonic() - self._started, 4), direction: data.hex()})

    @property
    def is_full(self) -> bool:
        return self._size > 0.99 * MAX_BYTES

    def _write(self, entry: dict[str, Any]) -> None:
        self._size += self._file.write(json.dumps(entry) + "\n")
        self._file.flush()


@dataclass(frozen=True)
class _Cue:
    after_bytes: int
    reply: Reply


class Replay(Emulator):
    """Sends each recorded reply, at its recorded pace, once the host has sent as much as it had then."""

    MINDS_BAUD = False  # bytes that were garbled were recorded so

    def __init__(self, path: Path) -> None:
        try:
            if path.stat().st_size > MAX_BYTES:
                raise ValueError(f"it has more than {MAX_BYTES:,} bytes")
            with path.open(encoding="utf-8") as file:
                header = json.loads(file.readline())
                if header[MARK] != FORMAT:
                    raise ValueError("it is of a newer format")
                self._cues = list(_cues(file))
            self.table: dict[str, Any] = header["instrument"]
            settings = parse_settings({**self.table, "port": "replayed"}, Path())
        except (ValueError, KeyError, TypeError, RecursionError, UsageError) as error:
            raise FileError(
                f"{path} is not a usable recording: {error}; make one with `specident record`"
            ) from None
        super().__init__(settings, lambda x: x)

    def power_on(self) -> None:
        super().power_on()
        self._heard_bytes = self._next = 0

    def on_open(self) -> None:
        if self._next == len(self._cues):
            self.power_on()

    def receive(self, data: bytes) -> Iterator[Reply]:
        self._heard_bytes += len(data)
        return self.unasked()

    def unasked(self) -> Iterator[Reply]:
        while self._next < len(self._cues) and self._cues[self._next].after_bytes <= self._heard_bytes:
            self._next += 1
            yield self._cues[self._next - 1].reply


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return MARK.encode() in file.read(40)


def _cues(lines: TextIO) -> Iterator[_Cue]:
    sent_bytes, last_s = 0, 0.0
    for line in lines:
        if not line.endswith("\n"):  # the recorder was killed
            return
        event = json.loads(line)
        if not abs(pause_s := float(event["t"]) - last_s) <= LONGEST_PAUSE_S:
            raise ValueError("its times make no sense")
        if "sent" in event:
            sent_bytes += len(bytes.fromhex(event["sent"]))
        else:
            yield _Cue(sent_bytes, Reply(bytes.fromhex(event["received"]), max(pause_s, 0)))
        last_s += pause_s
