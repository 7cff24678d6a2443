"""Commands that keep a base safe, and that make keys."""

from __future__ import annotations

from pathlib import Path

import click

from specident.casebase import maintenance
from specident.cli.common import FILE
from specident.cli.output import json_option, print_json, progress_bar, say
from specident.errors import CaseBaseError
from specident.service.security import KeyPair

base_option = click.option("--base", type=FILE, required=True, help="The case base.")


@click.command()
@base_option
@json_option
def check(base: Path, as_json: bool) -> None:
    """Check that a base is sound. It only reads."""
    with progress_bar("Checking") as update:
        problems = maintenance.check(base, update)
    if as_json:
        print_json({"ok": not problems, "problems": problems})
    else:
        for line in problems or [f"{base} is sound."]:
            say(line)
    if problems:
        raise CaseBaseError(f"{base} is damaged; `specident restore` puts a backup in its place")


@click.command()
@base_option
@click.argument("copy", type=FILE)
def backup(base: Path, copy: Path) -> None:
    """Copy a base to a new file, even while the daemon runs."""
    with progress_bar("Copying"):
        maintenance.backup(base, copy)
    say(f"Backed up to {copy}.")


@click.command()
@base_option
@click.argument("copy", type=FILE)
def restore(base: Path, copy: Path) -> None:
    """Put a backup in a base's place, keeping the file that was there.

    Stop the daemon first.
    """
    with progress_bar("Restoring"):
        kept = maintenance.restore(copy, base)
    say(f"Restored {base}." + (f" The file that was there is now {kept}." if kept else ""))


@click.command()
@click.argument("names", metavar="NAME...", type=FILE, nargs=-1, required=True)
def keys(names: tuple[Path, ...]) -> None:
    """Make CURVE keys: NAME.secret and NAME.public.

    The daemon needs a pair, and so does each client: `specident keys daemon laptop`.
    """
    for name in names:
        secret, public = KeyPair.generate().save(name)
        say(f"Wrote {secret} (keep it private) and {public}.")
