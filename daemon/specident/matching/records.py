"""What is derived from a case and stored beside its raw spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

# Raise this whenever preparation, codes or records change: case bases then rebuild them.
ENCODER_VERSION = 1


class CaseSource(Protocol):
    def records(self, case_ids: Sequence[int]) -> list[bytes]:
        """The stored `Encoded.record` of each case, in the order asked."""


@dataclass(frozen=True)
class Encoded:
    """The code lives in memory and is scanned. The record stays on disk until its case is short-listed."""

    code: bytes
    record: bytes
