"""The far end of a port: a pseudo-terminal, or a loopback socket where there is none."""

from __future__ import annotations

import contextlib
import os
import select
import socket
import sys
import time
from pathlib import Path
from typing import Protocol

HAS_PTY = os.name == "posix"


class Endpoint(Protocol):
    port: str

    def receive(self, timeout_s: float) -> bytes | None:
        """What the host has sent, or None while it does not have the port open."""

    def send(self, data: bytes, timeout_s: float) -> int:
        """How many of the bytes there was room for."""

    def host_uses(self, baud: int) -> bool: ...
    def close(self) -> None: ...


class SocketEndpoint:
    def __init__(self, tcp_port: int) -> None:
        self._listener = socket.create_server(("127.0.0.1", tcp_port))
        self.tcp_port: int = self._listener.getsockname()[1]
        self.port = f"socket://127.0.0.1:{self.tcp_port}"
        self._host: socket.socket | None = None

    def receive(self, timeout_s: float) -> bytes | None:
        if not select.select([self._host or self._listener], [], [], timeout_s)[0]:
            return b"" if self._host else None
        with contextlib.suppress(OSError):
            if not self._host:
                self._host = self._listener.accept()[0]
                self._host.setblocking(False)
                self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return b""
            if data := self._host.recv(4096):
                return data
        self._hang_up()
        return None

    def send(self, data: bytes, timeout_s: float) -> int:
        with contextlib.suppress(OSError):
            if self._host and select.select([], [self._host], [], timeout_s)[1]:
                return self._host.send(data)
        return 0

    def host_uses(self, baud: int) -> bool:
        return True

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None


if sys.platform != "win32":
    import termios
    import tty

    class PtyEndpoint:
        """Its number may change, so it is reached through a link, like those in /dev/serial/by-id."""

        def __init__(self, link: Path) -> None:
            if link.is_symlink() and not link.exists():  # left by an emulator that was killed
                link.unlink()
            self._master, slave = os.openpty()
            try:
                tty.setraw(slave)
                os.set_blocking(self._master, False)
                link.symlink_to(os.ttyname(slave))
            except OSError:
                os.close(self._master)
                raise
            finally:
                os.close(slave)  # so that reading fails until the host opens it
            self._link, self.port = link, str(link)

        def receive(self, timeout_s: float) -> bytes | None:
            if not select.select([self._master], [], [], timeout_s)[0]:
                return b""
            with contextlib.suppress(OSError):
                if data := os.read(self._master, 4096):
                    return data
            time.sleep(0.005)
            return None

        def send(self, data: bytes, timeout_s: float) -> int:
            with contextlib.suppress(OSError):
                if select.select([], [self._master], [], timeout_s)[1]:
                    return os.write(self._master, data)
            return 0

        def host_uses(self, baud: int) -> bool:
            speed = termios.tcgetattr(self._master)[5]
            return bool(speed == getattr(termios, f"B{baud}", speed))

        def close(self) -> None:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
