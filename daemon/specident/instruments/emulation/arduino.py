"""Emulators of sketches that print lines of numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from specident.instruments.emulation.device import Emulator, Reply
from specident.spectrum import FloatArray

# From the inspection sheet of a real C12880MA.
HAMAMATSU_NM = [312.0790493, 2.681652834, -8.061777879e-4, -1.052906745e-5, 1.925845957e-8, -7.465510101e-12]
# On an Uno the sensor's output runs from about 0.5 V to 4.8 V of the converter's 5 V.
FLOOR, CEILING = 100, 980


class CsvLineEmulator(Emulator):
    DEFAULTS: ClassVar[dict[str, Any]] = {
        "pixels": 1024,
        "axis_polynomial": [200.0, 2.0],
        "axis_unit": "cm-1",
    }

    frames_per_s = 10.0

    @classmethod
    def defaults(cls, table: dict[str, Any]) -> dict[str, Any]:
        return {"axis_polynomial": HAMAMATSU_NM} if table.get("preset") else cls.DEFAULTS

    def power_on(self) -> None:
        super().power_on()
        self.exposure_ms = self.settings.exposure_ms
        self._counter = 0

    def unasked(self) -> Iterator[Reply]:
        settings = self.settings
        if settings.preset:
            values = self.expose(settings.pixels, CEILING, FLOOR)
        else:
            values = np.asarray(self.scene(self.axis(settings.pixels)), dtype=np.float64)
        self._counter = (self._counter + 50) % 50_000
        ending = b",\n" if settings.preset and not settings.skip_fields else b"\n"
        line = b"%d," % self._counter * settings.skip_fields + _joined(values) + ending
        yield Reply(line, 1 / self.frames_per_s, is_frame=True)


class MicrospecEmulator(Emulator):
    DEFAULTS: ClassVar[dict[str, Any]] = {"axis_polynomial": HAMAMATSU_NM, "full_scale": 4095}

    def power_on(self) -> None:
        super().power_on()
        self._has_been_read = False

    def receive(self, data: bytes) -> Iterator[Reply]:
        for line in self.lines(data):
            if seconds := re.fullmatch(rb"SPEC\.INTEG (\d+\.?\d*)", line):
                self.exposure_ms = float(seconds[1]) * 1000
            elif line == b"SPEC.READ?":
                full_scale = self.settings.full_scale or 4095
                counts = self.expose(self.settings.pixels, full_scale, round(full_scale / 10))
                if not self._has_been_read:  # charge has been gathering since power-up
                    counts[:], self._has_been_read = full_scale, True
                yield Reply(_joined(counts) + b"\n", self.scan_s, is_frame=True)
            elif line == b"SPEC.TIMING?":
                yield Reply(_joined(np.arange(10.0)) + b"\n")
            elif line:
                yield Reply(b"### Error: command not recognized ###\n")


def _joined(values: FloatArray) -> bytes:
    return ((b"%.7g," * values.size) % tuple(values.tolist()))[:-1]
