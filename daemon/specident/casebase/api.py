"""The case base as programs see it."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from specident.casebase.store import PathLike, Store
from specident.errors import SpectrumError, UsageError
from specident.matching import MatchOptions
from specident.matching.result import Result
from specident.prepare import make_grid
from specident.spectrum import Spectrum

Ranges = Sequence[Sequence[float]]


class CaseBase:
    """Labelled spectra in one file, and identification against them. Make one with `create` or `open`.

    Threads may share it. While a daemon runs on the file it can be read, and follows the daemon's changes,
    but only the daemon can write.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.RLock()

    @classmethod
    def create(
        cls,
        path: PathLike,
        profile: str = "raman",
        x_range: Sequence[float] | None = None,
        x_unit: str | None = None,
    ) -> Self:
        """A new, empty base. The range and unit default to the profile's. It never replaces a file."""
        return cls(Store.create(path, make_grid(profile, x_range, x_unit)))

    @classmethod
    def open(cls, path: PathLike) -> Self:
        return cls(Store(path))

    @property
    def profile(self) -> str:
        return self._store.grid.profile.name

    @property
    def x_range(self) -> tuple[float, float]:
        return self._store.grid.x_range

    @property
    def x_unit(self) -> str:
        return self._store.grid.x_unit

    def add(self, spectrum: Spectrum, label: str, specimen: str | None = None) -> int:
        """Store a case and return its id. The same curve under the same label is stored once."""
        with self._lock:
            case = self._store.new_case(spectrum, label, specimen)
            with self._store.edits.begin("add", None) as edit:
                return self._store.cases.add(edit, case).case_id

    def add_many(self, cases: Iterable[tuple[Spectrum, str] | tuple[Spectrum, str, str | None]]) -> list[int]:
        """Add (spectrum, label) or (spectrum, label, specimen) items: all of them, or none."""
        case_ids = []
        with self._lock, self._store.edits.begin("add", None) as edit:
            for index, item in enumerate(cases):
                if not isinstance(item, tuple | list) or len(item) not in (2, 3):
                    raise UsageError(f"item {index} is not (spectrum, label) or (spectrum, label, specimen)")
                try:
                    case = self._store.new_case(*item)
                except (SpectrumError, UsageError) as error:
                    raise type(error)(f"item {index}: {error}; nothing was added") from None
                case_ids.append(self._store.cases.add(edit, case).case_id)
        return case_ids

    def retire(self, case_id: int) -> None:
        """Stop matching against a case. It stays in the file, and adding it again brings it back."""
        if not isinstance(case_id, int) or not 0 < case_id < 1 << 63:
            raise UsageError(f"there is no case {case_id!r}")
        with self._lock, self._store.edits.begin("retire", None) as edit:
            self._store.cases.change(edit, case_id, state="retired")

    def identify(
        self,
        spectrum: Spectrum,
        top: int = 5,
        *,
        measure: str = "default",
        parameters: Mapping[str, Any] | None = None,
        regions: Ranges | None = None,
        exclude: Ranges | None = None,
        weights: Ranges | None = None,
        false_accept_rate: float = 0.05,
        mixtures: bool = True,
    ) -> Result:
        """Say what a spectrum is, storing nothing.

        `regions` and `exclude` hold (low, high) and `weights` (low, high, weight), in the base's unit.
        `parameters` are the measure's own. `false_accept_rate` is the share of strangers that may be named.
        """
        if not isinstance(spectrum, Spectrum):
            raise UsageError(f"expected a Spectrum, not {type(spectrum).__name__}")
        options = MatchOptions.create(
            top=top,
            measure=measure,
            parameters=parameters,
            regions=regions,
            exclude=exclude,
            weights=weights,
            false_accept_rate=false_accept_rate,
            mixtures=mixtures,
        )
        with self._lock:
            matcher = self._store.matcher()
            return matcher.identify(matcher.prepare(spectrum), options)

    def __len__(self) -> int:
        """The number of cases in use."""
        with self._lock:
            return self._store.cases.count()

    def __bool__(self) -> bool:
        return True  # an empty base is still a base

    def close(self) -> None:
        with self._lock:
            self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
