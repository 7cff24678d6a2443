"""An emulator of the B&W Tek BTC100-2S."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, ClassVar

from specident.instruments.emulation.device import Emulator, Reply

RATES = (115_200, 38_400, 19_200, 9600, 4800, 2400, 1200, 600)


class Btc100Emulator(Emulator):
    DEFAULTS: ClassVar[dict[str, Any]] = {"axis_polynomial": [355.3, 0.1864838, -2.323853e-05, -1.515545e-09]}

    STRONG_COUNTS = 40_000

    separator = b"\r\n"

    def power_on(self) -> None:
        super().power_on()
        self.baud, self.exposure_ms = 9600, 50.0

    def greeting(self) -> bytes:
        return b"\x00\xfe\x9cemulated BTC100\r\n"

    def receive(self, data: bytes) -> Iterator[Reply]:
        for line in self.lines(data):
            echo = line + b"\r\n"
            command = re.fullmatch(rb"([aSQ])|([IAK])(\d{1,5})", line)
            if not command:
                yield Reply(echo)
            elif command[2] == b"K":
                yield Reply(echo + b"ACK\r")
                self.baud = RATES[int(command[3]) % len(RATES)]
            else:
                yield Reply(echo + b"ACK\r\n")
                yield from self._obey(line[:1], int(line[1:] or 0))

    def _obey(self, letter: bytes, number: int) -> Iterator[Reply]:
        if letter == b"I":
            self.exposure_ms = min(max(number, 50), 65_000)
        elif letter == b"A":
            self.averages = number
        elif letter == b"Q":
            self.harmful_commands.append("restore defaults")
        elif letter == b"S":
            text = b"".join(b"%05d" % count + self.separator for count in self.expose(2048, 65_535, 1500))
            yield Reply(text + b"\0", self.scan_s, is_frame=True)
