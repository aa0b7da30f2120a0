"""The address guard, with a stub resolver and a stub transport: nothing here opens a socket."""

import asyncio

import httpx
import pytest

from sketchd_core.errors import Problem
from sketchd_core.oracles.guard import Guard
from sketchd_core.settings import Settings
from sketchd_worker.parent.oracle_endpoint import Endpoint

PUBLIC, URL = "93.184.215.14", "https://oracle.example:8443/multiply"


def post(*answers, allow="", loopback=False, statuses=(200,)):
    """The requests that reach the transport, as the name resolves to `answers` in turn."""
    requests, lookups = [], iter(answers)

    async def resolver(host):
        return next(lookups)

    def receive(request):
        requests.append(request)
        return httpx.Response(statuses[len(requests) - 1], stream=httpx.ByteStream(b"{}"))

    guard = Guard(allow, loopback=loopback, resolver=resolver)
    endpoint = Endpoint(httpx.MockTransport(receive), guard, timeout=5, retries=1, limit=100)
    asyncio.run(endpoint.post(URL, b"", dict))
    return requests


def test_the_request_goes_to_the_address_that_was_checked():
    [request] = post([PUBLIC])
    assert str(request.url) == f"https://{PUBLIC}:8443/multiply"
    assert request.headers["Host"] == "oracle.example:8443"
    assert request.extensions["sni_hostname"] == "oracle.example"


@pytest.mark.parametrize(
    "address",
    "127.0.0.1 ::1 0.0.0.0 :: 10.1.2.3 172.16.0.1 192.168.0.1 169.254.1.1 100.64.0.1 224.0.0.1 "  # noqa: SIM905
    "fe80::1 fd00::1 fec0::1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 2002:a00:1::".split(),
)
def test_one_address_that_is_not_public_refuses_the_name(address):
    with pytest.raises(Problem, match="SKETCHD_ORACLE_ALLOW"):
        post([PUBLIC, address])


def test_a_name_is_checked_again_for_each_try():
    with pytest.raises(Problem, match="private"):
        post([PUBLIC], ["10.0.0.1"], statuses=(503, 200))


@pytest.mark.parametrize("allow", ["10.0.0.0/8", "other.example, Oracle.Example", "10.1.2.3"])
def test_the_operator_can_allow_a_name_or_a_network(allow):
    assert post(["10.1.2.3"], allow=allow)[0].url.host == "10.1.2.3"


def test_a_service_on_loopback_may_call_loopback_and_nothing_else_that_is_private():
    assert post(["::1"], loopback=True)[0].url.host == "::1"
    with pytest.raises(Problem):
        post(["192.168.0.1"], loopback=True)
    hosts = {"127.0.0.1": True, "::1": True, "localhost": True, "0.0.0.0": False, "::": False}
    assert {host: Settings(host=host).listens_on_loopback for host in hosts} == hosts
