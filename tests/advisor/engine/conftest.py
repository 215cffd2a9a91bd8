import pytest

from offline.examples import EXAMPLES
from tests.advisor.engine.mapped import TEXT
from tests.rigs import bundle_of


@pytest.fixture(scope="session")
def line():
    return bundle_of(EXAMPLES["single-track"].read_text())


@pytest.fixture(scope="session")
def mapped():
    return bundle_of(TEXT)
