import pytest
from hypothesis import settings

pytest.register_assert_rewrite(
    "tests.factorisations", "tests.chance", "tests.estimates", "tests.stack"
)

from sketchd_algorithms.runtime.threads import single_threaded_blas  # noqa: E402
from sketchd_client import Client  # noqa: E402
from tests import chance  # noqa: E402
from tests.stack import Stack  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, default=0, help="redraw the tests' random data")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    chance.run_seed = config.getoption("seed")
    # Hypothesis's own `derandomize` would seed each test by its name and source.
    if config.option.hypothesis_seed is None:
        config.option.hypothesis_seed = str(chance.run_seed)
    settings.register_profile("seeded", derandomize=False, deadline=None, database=None)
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
    """The same stream in every test. A shared stack first forgets what others drew from it."""
    if "stack" in request.fixturenames:
        request.getfixturevalue("stack").forget()
    # Not the key 0, which tests give to the algorithms: a sketch must be independent of its data.
    return chance.generator(list(b"data"))
