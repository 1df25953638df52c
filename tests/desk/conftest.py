import pytest

from engine import warm_up


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fills the cache, so that no command under test has to compile and say so."""
    warm_up()
