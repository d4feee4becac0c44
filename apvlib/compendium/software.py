"""The software that a build or a verification ran on."""

from __future__ import annotations

import platform
import re
import subprocess
import warnings
from importlib.metadata import version
from pathlib import Path

from .._version import __version__
from ..files.datasets import shipped_root
from .sources import commit

_PACKAGES = ("numpy", "scipy", "pandas", "matplotlib", "pulp", "jupyter-book", "nbclient")


def _cbc_version() -> str:
    import pulp

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        program = pulp.PULP_CBC_CMD().path
    banner = subprocess.run([program, "-quit"], capture_output=True, text=True, check=False).stdout
    return found[1] if (found := re.search(r"Version: *(\S+)", banner)) else "unknown"


def software(root: Path) -> dict[str, str]:
    """Each component's version, for the book in `root`."""
    import highspy

    return {
        "apvlib": __version__,
        "Commit": commit(root if (root / "apvlib").is_dir() else shipped_root()),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{name: version(name) for name in _PACKAGES},
        "CBC solver": _cbc_version(),
        "HiGHS solver": highspy.Highs().version(),  # type: ignore[no-untyped-call]
    }
