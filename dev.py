#!/usr/bin/env python3
"""Run specident from a clone. Each command first sets up .venv, or brings it up to date.

python3 dev.py demo [OPTIONS]    a minute of the demo, or `specident demo` with these options
python3 dev.py test [OPTIONS]    the tests, with these options for pytest
python3 dev.py lint              ruff, mypy and the check of the import direction
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")


def run(program: str, *arguments: str) -> None:
    with subprocess.Popen([PROGRAMS / program, *arguments], cwd=ROOT) as process:
        while process.poll() is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # the child has had it too, and is shutting down
    if process.returncode:
        sys.exit(process.returncode)


def install(extra: str = "") -> None:
    """Skipped when neither the dependencies nor the C have changed since the last time."""
    inputs = [ROOT / "pyproject.toml", ROOT / "setup.py", *sorted((ROOT / "cext").rglob("*.*"))]
    state = hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()
    stamp = VENV / f"installed-{extra or 'core'}"
    if (
        stamp.exists()
        and stamp.read_text() == state
        and any((ROOT / "daemon/specident").glob("_kernels.*-*"))
    ):
        return
    print(f"Setting up {VENV}; this takes a minute or two.", flush=True)
    if not any(PROGRAMS.glob("pip*")):
        venv.create(VENV, with_pip=True)
    run("python", "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]" if extra else ".")
    stamp.write_text(state)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036  (this script is the first thing that an old Python meets)
        sys.exit("specident needs Python 3.11 or later")
    command, *options = sys.argv[1:] or [""]
    if command == "demo":
        install()
        run("specident", "demo", *(options or ["--seconds", "60"]))
    elif command == "test":
        install("test")
        run("pytest", *(options or ["-q", "--numprocesses", "auto", "--maxprocesses", "4"]))
    elif command == "lint":
        install("lint")
        run("ruff", "check", ".")
        run("ruff", "format", "--check", ".")
        run("mypy")
        run("lint-imports", "--no-cache")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main()
