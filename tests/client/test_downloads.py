import asyncio
import gzip
import io

import httpx
import numpy as np
import pytest

from sketchd_client import AsyncClient, Client, ConnectionFailed
from sketchd_client.mirroring import finish
from sketchd_client.transports import BlockingTransport


@pytest.fixture
def large(rng):
    return rng.random((150_001, 9))


def test_a_large_array_arrives_whole_and_writable_by_either_client(stack, client, large):
    async def download(id):
        async with AsyncClient(stack.url) as other:
            return await other.download(id)

    id = client.upload(large).id
    for found in (client.download(id), client.download(id), asyncio.run(download(id))):
        np.testing.assert_array_equal(found, large)
        assert found.flags.writeable
        assert found.flags.aligned


@pytest.mark.parametrize("fault", ["cut", "stall"])
def test_a_broken_download_is_repeated_or_else_fails(client, relay, large, fault):
    matrix, relay.fault = client.upload(large), fault
    with Client(relay.url, timeout=0.5) as patient:
        np.testing.assert_array_equal(patient.download(matrix), large)
    assert relay.sent.count(b"GET ") >= 2
    relay.fault = fault
    with Client(relay.url, timeout=0.5, retry_seconds=0) as hasty, pytest.raises(ConnectionFailed):
        hasty.download(matrix)


def test_a_body_that_a_proxy_compressed_is_longer_than_its_header_says():
    content = bytes(range(256)) * 9000
    packed = gzip.compress(content)
    headers = {"Content-Encoding": "gzip", "Content-Length": str(len(packed))}
    reply = httpx.Response(200, headers=headers, content=io.BytesIO(packed))
    assert finish(BlockingTransport().read_large(reply)) == content


def test_small_arrays_come_with_the_job(api, relay, rng):
    matrix = api.upload(rng.random((9000, 4)))
    with Client(relay.url) as client:
        for cached in (False, True):
            relay.sent.clear()
            factors = client.low_rank(matrix, rank=2)
            assert factors.cached == cached
            assert relay.sent.count(b"/arrays/") == relay.sent.count(b"/arrays/u ") == 1
            job = api.job(factors.job_id)
            assert "npy_base64" not in job["result"]["arrays"]["s"]
            assert client.job(factors.job_id).refresh().result == job["result"]
            for name, array in factors.arrays.items():
                np.testing.assert_array_equal(array, api.array(job, name), strict=True)
                assert array.flags.writeable
