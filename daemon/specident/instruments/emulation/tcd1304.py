"""An emulator of a TCD1304 with Esben Rossel's firmware."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from specident.instruments.emulation.device import Emulator, Reply

DARK_LEVEL, SWING, ODD_EXCESS = 3916, 2450, 10


class Tcd1304Emulator(Emulator):
    DEFAULTS: ClassVar[dict[str, Any]] = {"axis_polynomial": [380.0, 0.11]}
    STRONG_COUNTS = 1800

    def power_on(self) -> None:
        super().power_on()
        self.is_continuous = False
        self._frame_s = 0.01

    def receive(self, data: bytes) -> Iterator[Reply]:
        settings = self.settings
        if settings.board != "f401":  # the USB builds take a request only in one piece
            self.pending.clear()
        self.pending = (self.pending + data)[-12:]
        start = self.pending.rfind(b"ER") if settings.old_firmware else self.pending.find(b"ER")
        if start != 0 or len(self.pending) != 12:
            return
        sh, icg, flag, averages = struct.unpack(">IIBB", self.pending[2:])
        self.pending.clear()
        ticks_per_ms, longest = (800, 0xFFFF) if settings.board == "f103" else (2000, 0xFFFFFFFF)
        self.averages = 1 if settings.old_firmware else averages
        is_timed_well = sh * 100 >= ticks_per_ms and icg % sh == 0
        is_in_range = (32_000 if self.averages > 1 else 14_776) <= icg <= longest and 1 <= self.averages <= 15
        if is_timed_well and is_in_range and (flag or not settings.old_firmware):
            self.is_continuous = bool(flag) and not settings.old_firmware
            self.exposure_ms, self._frame_s = sh / ticks_per_ms, self.averages * icg / ticks_per_ms / 1000
            yield self._frame()

    def unasked(self) -> Iterator[Reply]:
        if self.is_continuous:
            yield self._frame()

    def _frame(self) -> Reply:
        light = self.expose(3694, SWING + 100, 100, masked=32) - 100
        light[3678:] = 0
        values = DARK_LEVEL - light + ODD_EXCESS * (np.arange(3694) % 2)
        values = values if self.settings.light_lowers_counts else 4095 - values
        return Reply(values.astype("<u2").tobytes(), self._frame_s, is_frame=True)
