"""What a build was made from."""

import platform
import re
import subprocess
import warnings
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from sphinx.application import Sphinx

import apvlib
from apvlib._sources import commit, source_files
from apvlib._workspace import checksum
from apvlib.datasets import _compendium
from apvlib.display import show_table

_PACKAGES = ("numpy", "scipy", "pandas", "matplotlib", "pulp", "jupyter-book", "nbclient")


def _cbc_version() -> str:
    import pulp

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        program = pulp.PULP_CBC_CMD().path
    banner = subprocess.run([program, "-quit"], capture_output=True, text=True, check=False).stdout
    return found[1] if (found := re.search(r"Version: *(\S+)", banner)) else "unknown"


def software(app: Sphinx, page: str) -> str:
    import highspy

    here, shipped = source_files(Path(app.srcdir)), source_files(_compendium())
    edited = [
        n for n, path in here.items() if n not in shipped or checksum(path) != checksum(shipped[n])
    ]
    rows = {
        "apvlib": apvlib.__version__,
        "Commit": commit(_compendium()),
        **({"Changed in this copy": ", ".join(edited)} if edited else {}),
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{name: version(name) for name in _PACKAGES},
        "CBC solver": _cbc_version(),
        "HiGHS solver": highspy.Highs().version(),  # type: ignore[no-untyped-call]
    }
    frame = pd.DataFrame(rows.items(), columns=["Component", "Version"])
    return show_table(frame, name="software", caption="The software that made this build.").html


def checksums(app: Sphinx, page: str) -> str:
    files = sorted(Path(app.srcdir, "data").glob("*.csv"))
    frame = pd.DataFrame([(f.name, checksum(f)) for f in files], columns=["File", "SHA-256"])
    return show_table(frame, name="checksums", caption="The data that this build read.").html
