"""Short import paths, which every release keeps: `apvlib.ledger` is `apvlib.compendium.ledger`."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

ALIASES = {
    "cli": "compendium.cli",
    "continuous": "valuation.continuous",
    "datasets": "files.datasets",
    "display": "compendium.display",
    "export": "files.export",
    "groups": "bounds.groups",
    "ledger": "compendium.ledger",
    "permutation": "interest.permutation",
    "plots": "compendium.plots",
    "policies": "valuation.policies",
    "portfolio": "valuation.portfolio",
    "readers": "files",
    "readers.files": "files.load",
    "readers.life_tables": "files.life_tables",
    "readers.numbers": "files.numbers",
    "readers.policies": "files.policies",
    "readers.returns": "files.returns",
    "readers.sequences": "files.sequences",
    "readers.sheet": "files.table",
    "readers.soa": "files.soa",
    "simulation": "valuation.simulation",
}


def resolve(name: str) -> ModuleType:
    """The module that `apvlib.<name>` stands for."""
    if name not in ALIASES:
        raise AttributeError(f"module 'apvlib' has no attribute {name!r}")
    return import_module(f"apvlib.{ALIASES[name]}")


class Finder:
    """Imports an alias as the very module that it stands for, and only when asked."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        known = name.startswith("apvlib.") and name.removeprefix("apvlib.") in ALIASES
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = resolve(module.__name__.removeprefix("apvlib."))
