"""What is wrong right now, for the status and the log."""

from __future__ import annotations

import logging
import time

log = logging.getLogger(__name__)

LOG_AGAIN_S = 600.0


class Problems:
    """A problem is logged when it starts and when it ends, and one that comes and goes only now and then."""

    def __init__(self) -> None:
        self.current: dict[str, str] = {}
        self._logged_at: dict[str, float] = {}
        self._announced: set[str] = set()

    def report(self, area: str, problem: str, *, traceback: bool = False) -> None:
        self.current[area] = problem
        now = time.monotonic()
        if area not in self._announced and now >= self._logged_at.get(area, -LOG_AGAIN_S) + LOG_AGAIN_S:
            self._logged_at[area] = now
            self._announced.add(area)
            log.warning("%s", problem, exc_info=traceback)

    def clear(self, area: str) -> None:
        if self.current.pop(area, None) and area in self._announced:
            self._announced.remove(area)
            log.info("%s: working again", area)
