"""The web server."""

from __future__ import annotations

import socket
from collections.abc import Callable, Mapping

from aiohttp import web

from specident.service.address import Address


def serve(
    listener: socket.socket, daemons: Mapping[str, Callable[[], Address]], host: str, token: str | None
) -> None:
    web.run_app(web.Application(), sock=listener, print=None)
