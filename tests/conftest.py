import pytest
from hypothesis import settings

import apvlib as apv

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def us():
    return apv.life_table("us-1979-81")


@pytest.fixture(scope="session")
def canada():
    return apv.life_table("canada-1980-82-male")
