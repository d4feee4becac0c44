"""The Sphinx extension that makes the chapters a compendium."""

import gc
import os
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    # A build makes millions of small objects that it keeps, so collecting often is wasted work.
    gc.freeze()
    gc.set_threshold(100_000)
    root = Path(app.srcdir)
    if (root / "apvlib" / "__init__.py").is_file():
        sys.path.insert(0, str(root))
    from apvlib.compendium.kernels import fork_kernels
    from apvlib.compendium.verify import environment

    os.environ.update(environment(root))
    # First, so that the kernels' imports run beside those below.
    app.connect("build-finished", fork_kernels(os.environ))
    from . import assets, build, captions, notebooks, pages, printing, results

    for part in (build, results, notebooks, pages, captions, printing, assets):
        part.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": False}
