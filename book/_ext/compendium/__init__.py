"""The Sphinx extension that makes the chapters a compendium."""

import os
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx


def _use_own_sources(root: Path) -> None:
    """Have the chapters read the data, and any package, that stand beside the book."""
    os.environ["APVLIB_DATA"] = str(root / "data")
    if (root / "apvlib" / "__init__.py").is_file():
        sys.path.insert(0, str(root))
        paths = [str(root), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def setup(app: Sphinx) -> dict[str, Any]:
    _use_own_sources(Path(app.srcdir))
    from . import assets, build, notebooks, pages, results

    for part in (build, results, notebooks, pages, assets):
        part.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": False}
