"""Installs the checkout with the named extras and groups, at the locked versions."""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def requirements(names):
    """What the package needs, with each of `names`. An extra may name others, as apvlib[a,b]."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    sets = settings["project"]["optional-dependencies"] | settings["dependency-groups"]
    wanted, found = ["editable", *names], list(settings["project"]["dependencies"])
    for name in wanted:
        for item in sets[name]:
            if item.startswith("apvlib["):
                wanted += item.removeprefix("apvlib[").removesuffix("]").split(",")
            else:
                found.append(item)
    return found


if __name__ == "__main__":
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    for arguments in (
        ["--constraint", "requirements.lock", *requirements(sys.argv[1:])],
        ["--no-deps", "--no-build-isolation", "--editable", "."],
    ):
        if failed := subprocess.call([*pip, *arguments], cwd=ROOT):
            sys.exit(failed)
