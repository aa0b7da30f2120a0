import numpy as np
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.stack")

from sketchd_algorithms.runtime.threads import single_threaded_blas  # noqa: E402
from sketchd_client import Client  # noqa: E402
from tests.stack import Stack  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Tests run side by side, and BLAS threads that compete for cores are very slow."""
    with single_threaded_blas():
        yield


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """One stack with one worker, for the tests that leave it as they found it."""
    with Stack(tmp_path_factory.mktemp("stack") / "data") as stack:
        yield stack
    assert "Traceback" not in stack.log.read_text()


@pytest.fixture
def api(stack):
    return stack.api


@pytest.fixture(scope="session")
def client(stack):
    with Client(stack.url) as client:
        yield client


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that tests which share a stack do not share cache entries."""
    return np.random.default_rng(list(request.node.name.encode()))
