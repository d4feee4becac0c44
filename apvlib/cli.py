"""The `apvlib` command: builds the book in a folder, or opens its chapters in JupyterLab."""

from __future__ import annotations

import argparse
import importlib.util
import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ._sources import source_files
from ._version import __version__
from ._workspace import Workspace
from .datasets import _compendium
from .ledger import Entry

_EXTRA = ("jupyter_book", "jupyterlab", "jupytext", "sphinx-mathjax-offline")
_PROGRESS = re.compile(r"\[compendium\] (.*)")


def _say(text: str) -> None:
    # A Windows console or pipe may lack some letters.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)


def _report_kept(names: list[str]) -> None:
    for name in names:
        _say(f"Keeping your version of {name}")


def _build(space: Workspace) -> None:
    from ._report import scorecard

    _report_kept(space.write(source_files(_compendium())))
    _say(f"Building the book in {space.folder}")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    with (
        space.fresh_output() as aside,
        subprocess.Popen(
            [*command, str(space.folder)],
            env=os.environ | {"PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as build,
    ):
        if aside:
            _say(f"You changed the last build, so it is kept as {aside}")
        log = []
        for line in build.stdout or ():
            log.append(line)
            if step := _PROGRESS.search(line):
                _say(f"  {step[1]}")
    if build.returncode:
        raise ValueError(f"the build failed. Its log follows.\n\n{''.join(log)}")
    site = space.output / "html"
    records = json.loads((site / "results.json").read_bytes())
    entries = [Entry(section=record.pop("url"), **record) for record in records]
    if entries:
        _say(f"\n{scorecard(entries).to_string(index=False)}")
    _say(f"\nThe book is at {site / 'index.html'}")


def _lab(space: Workspace, options: list[str]) -> int:
    built = sorted((space.output / "html" / "notebooks").glob("*.ipynb"))
    _report_kept(space.write({f"notebooks/{path.name}": path for path in built}))
    folder = space.folder / "notebooks"
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "jupyterlab", *options]
    data = {"APVLIB_DATA": str(space.folder / "data")}
    return subprocess.run(command, cwd=folder, env=os.environ | data, check=False).returncode


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="apvlib", description="Build or re-run the book. Nothing of yours is overwritten."
    )
    parser.add_argument("--version", action="version", version=f"apvlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in {
        "build": "write the book's sources into DIR, and build the site there",
        "lab": "build, then open the chapters in JupyterLab, which gets any further options",
    }.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.add_argument("folder", metavar="DIR", type=Path)
    given, options = parser.parse_known_args(arguments)
    if options and given.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(options)}")
    try:
        if not all(map(importlib.util.find_spec, _EXTRA)):
            raise ValueError(
                "this needs the extra apvlib[book]. Install apvlib again from the same source "
                'with [book] added: in a clone, pip install ".[book]"'
            )
        space = Workspace(given.folder.expanduser().resolve())
        _build(space)
        return _lab(space, options) if given.command == "lab" else 0
    except (ValueError, OSError) as error:
        print(f"apvlib: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
