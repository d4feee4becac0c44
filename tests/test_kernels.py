"""However the build starts its kernels, each chapter has a new one, and none outlives it."""

import os
import re

import pytest

from .building import BUILD, copy_project, run, shrink

MARK = """import os, apvlib
assert not hasattr(apvlib, "mark") and not os.listdir()
apvlib.mark = open("mark", "w").close()
print("kernel", os.getpid())"""


@pytest.mark.skipif(os.name != "posix", reason="looks for a process by a signal")
def test_chapters_share_nothing_and_leave_no_process(tmp_path):
    shrink(copy_project(tmp_path), MARK, pages=6)
    chapter = (tmp_path / "book/short.md").read_text().replace("(omar)=", "")
    for number in range(6):
        (tmp_path / f"book/empty-{number}.md").write_text(chapter)
    run(*BUILD, cwd=tmp_path)
    notebooks = (tmp_path / "_build/html/notebooks").iterdir()
    kernels = {int(re.search(r"kernel (\d+)", path.read_text())[1]) for path in notebooks}
    assert len(kernels) == 7
    for kernel in kernels:
        with pytest.raises(ProcessLookupError):
            os.kill(kernel, 0)


def test_a_kernel_that_dies_fails_the_build(tmp_path):
    shrink(copy_project(tmp_path), "import os; os._exit(1)")
    done = run(*BUILD, cwd=tmp_path, check=False)
    assert done.returncode and "Kernel died" in done.stdout
