"""A matrix that the service holds is not sent again. A relay counts the bytes."""

import asyncio
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from blake3 import blake3

from sketchd_client import AsyncClient, Client, RequestRefused
from tests.client.relay import Relay
from tests.stack import Stack, assert_problem, to_bytes

# Far more than a few requests' headers, and far less than any matrix here.
FEW_BYTES = 5000


@pytest.fixture
def A(rng):
    return rng.random((3000, 4))


def upload(relay, data, key=None, **options):
    """The handle, and whether the data travelled, by a client that has no past."""
    relay.sent.clear()
    with Client(relay.url, key=key) as client:
        return client.upload(data, **options), len(relay.sent) > FEW_BYTES


@pytest.mark.parametrize(
    "kind", [np.array, np.asfortranarray, sp.csc_array, pd.DataFrame, to_bytes]
)
def test_data_is_sent_once_and_again_after_a_deletion(client, relay, A, kind):
    matrix, sent = upload(relay, kind(A))
    assert sent
    assert upload(relay, kind(A)) == (matrix, False)
    client.delete(matrix)
    assert upload(relay, kind(A)) == (matrix, True)


def test_another_process_and_the_async_client_send_nothing(relay, A, tmp_path):
    async def norms():
        async with AsyncClient(relay.url) as client:
            return await client.row_norms(sp.csr_array(A))

    upload(relay, sp.csr_array(A))
    relay.sent.clear()
    np.save(tmp_path / "A.npy", A)
    code = (
        "import sys, numpy, scipy.sparse, sketchd_client;"
        "sketchd_client.Client(sys.argv[1]).upload(scipy.sparse.csr_array(numpy.load('A.npy')))"
    )
    subprocess.run([sys.executable, "-c", code, relay.url], cwd=tmp_path, check=True)
    assert asyncio.run(norms()).total == pytest.approx((A**2).sum())
    assert len(relay.sent) < FEW_BYTES


def test_any_change_of_the_data_is_sent(client, relay, A):
    ids = {upload(relay, A)[0].id}
    A[1777, 2] += 1e-15
    for changed in (A, A.reshape(4000, 3), A.view(np.int64), pd.DataFrame(A, columns=[*"abcd"])):
        matrix, sent = upload(relay, changed)
        assert sent
        assert matrix.id not in ids
        ids.add(matrix.id)


def test_a_file_keeps_its_own_options_name_and_warnings(api, relay, A, tmp_path):
    path = tmp_path / "table.csv"
    pd.DataFrame(A, columns=[*"abcd"]).assign(e=np.where(A[:, 0] < 0.1, np.nan, 1)).to_csv(
        path, index=False
    )
    dropped, _ = upload(relay, path, missing="drop")
    assert dropped.warnings
    narrow, sent = upload(relay, path, columns=["a", "b"])
    assert sent
    assert narrow.shape == (3000, 2)
    with pytest.raises(RequestRefused):
        upload(relay, path)
    renamed, sent = upload(relay, path, missing="drop", name="mine")
    assert not sent
    assert api.get(f"/v1/matrices/{dropped.id}").json()["name"] == renamed.name == "mine"
    assert upload(relay, path, missing="drop") == (dropped, False)
    status = path.stat()
    path.write_text(path.read_text().replace("a,b", "b,a"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert upload(relay, path, missing="drop")[0].columns[0] == "b"


def test_files_that_hold_one_matrix_keep_their_own_warnings(relay):
    integers = np.full((3000, 4), 2**53 + 1)
    rounded, exact = upload(relay, integers)[0], upload(relay, integers.astype(float))[0]
    assert (rounded.id, bool(rounded.warnings), exact.warnings) == (exact.id, True, [])
    assert upload(relay, integers) == (rounded, False)
    assert upload(relay, integers.astype(float)) == (exact, False)


def test_a_damaged_matrix_is_sent_again_and_so_mended(stack, client, relay, A):
    before = set(stack.blobs())
    matrix, _ = upload(relay, A)
    [blob] = set(stack.blobs()) - before
    assert upload(relay, A) == (matrix, False)
    blob.write_bytes(blob.read_bytes()[:-8] + bytes(8))
    assert upload(relay, A) == (matrix, True)
    np.testing.assert_array_equal(client.download(matrix), A)


def test_what_is_remembered_is_bounded_and_goes_with_the_matrix(stack, api, rng):
    files = [b"1,2\n3,4\n" + b"\n" * count for count in range(18)]
    [id] = {api.upload(file) for file in files}
    oldest, latest = (
        api.post("/v1/matrices/reuse", json={"blake3": blake3(file).hexdigest()})
        for file in (files[1], files[2])
    )
    assert_problem(oldest, 404, "not_found", "Upload")
    assert latest.json()["id"] == id
    api.delete(f"/v1/matrices/{id}")
    assert not stack.redis().keys("sketchd:readings:*")


@pytest.mark.stress
def test_one_key_learns_nothing_of_another(tmp_path):
    A, keys = np.ones((3000, 4)), ("a" * 32, "b" * 32)
    with (
        Stack(tmp_path / "data", api_keys=f"ann:{keys[0]},bob:{keys[1]}") as stack,
        Relay(stack.url) as relay,
    ):
        assert [upload(relay, A, key)[1] for key in keys * 2] == [True, True, False, False]
