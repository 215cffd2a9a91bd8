import pytest

from tests.advisor.engine.mapped import TEXT
from tests.rigs import bundle_of


@pytest.fixture(scope="session")
def mapped():
    return bundle_of(TEXT)
