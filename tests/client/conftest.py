import pytest

from tests.client.relay import Relay


@pytest.fixture
def relay(stack):
    with Relay(stack.url) as relay:
        yield relay
