import pytest
from hypothesis import settings

import apvlib as apv

from .building import BUILD, copy_project, run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def us():
    return apv.life_table("us-1979-81")


@pytest.fixture(scope="session")
def canada():
    return apv.life_table("canada-1980-82-male")


@pytest.fixture
def saved(tmp_path):
    """Saves text as a file, with '|' for the end of a line."""

    def save(text, name="mine.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.replace("|", "\n").encode(encoding))
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """The whole book, built from a copy of the project by a plain `jupyter-book build .`."""
    folder = copy_project(tmp_path_factory.mktemp("book"))
    run(*BUILD, cwd=folder)
    return folder / "_build" / "html"
