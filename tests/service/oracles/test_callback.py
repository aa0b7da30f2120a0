import hmac
import json
import signal
import threading
import time

import numpy as np
import pytest

from tests.callbacks import Callback, decaying
from tests.stack import Stack, assert_problem, eventually, free_port

HALVES = 0.5 ** np.arange(4)


@pytest.mark.parametrize("encoding", ["json", "npy"])
@pytest.mark.parametrize(("kind", "dtype"), [(float, "float64"), (complex, "complex128")])
def test_a_callback_is_factored_in_the_products_that_it_saw(api, rng, encoding, kind, dtype):
    with Callback(decaying(rng, (60, 45), kind)) as callback:
        oracle = callback.register(api, encoding=encoding, dtype=dtype, max_block=3)
        job = api.run("low_rank", oracle, {"rank": 4, "max_products": 30})
        assert api.run("low_rank", oracle, {"rank": 4, "max_products": 30})["cached"]
    np.testing.assert_allclose(api.array(job, "s"), HALVES, rtol=1e-3)
    assert job["result"]["products"] == callback.seen()
    assert job["progress"]["products"] == sum(callback.seen().values()) <= 30
    assert max(count for *_, count in callback.answered) <= 3


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_an_oracle_has_the_same_sketch_as_its_matrix(api, rng, side):
    params = {"size": 7, "side": side}
    with Callback(A := rng.random((20, 12))) as callback:
        job = api.run("sketch", callback.register(api, adjoint=side == "rows"), params)
    stored = api.run("sketch", api.upload(A), params)
    np.testing.assert_allclose(api.array(job, "sketch"), api.array(stored, "sketch"), atol=1e-12)
    assert job["result"]["products"] == callback.seen()


def test_a_failed_request_is_signed_and_retried_under_the_same_id(api, rng):
    with Callback(rng.random((2, 3)), lambda number: number < 3 and (503, b"")) as callback:
        oracle = callback.register(api, secret="open sesame")
        api.run("sketch", oracle, {"size": 1})
    assert len({json.loads(body)["id"] for _, body in callback.requests}) == 1
    assert len(callback.requests) == 3
    for headers, body in callback.requests:
        sent, digest = (part.partition("=")[2] for part in headers["Sketchd-Signature"].split(","))
        signed = f"{sent}.{headers['Sketchd-Query-Id']}.{headers['Sketchd-Op']}.".encode() + body
        assert digest == hmac.new(b"open sesame", signed, "sha256").hexdigest()
    assert "sesame" not in api.get(f"/v1/oracles/{oracle}").text + api.get("/v1/oracles").text


BAD_REPLIES = {
    "shape": (200, b'{"vectors": [[1, 2]], "note": "private"}', "oracle_bad_answer", "wrong shape"),
    "nan": (200, b'{"vectors": [[1, NaN, 3]]}', "oracle_bad_answer", "NaN, in vector 0 at entry 1"),
    "null": (200, b'{"vectors": [[1, null, 3]]}', "oracle_bad_answer", "NaN"),
    "text": (200, b'{"vectors": [["private", 2, 3]]}', "oracle_bad_answer", "numbers"),
    "html": (200, b"<p>private</p>", "oracle_bad_answer", "JSON"),
    "huge": (200, b"private" * 20_000, "oracle_bad_answer", "too long"),
    "error": (200, b'{"error": "private"}', "oracle_error", "an error"),
    "status": (500, b"private", "oracle_error", "500"),
    "redirect": (307, b"private", "oracle_error", "Redirects"),
}


@pytest.mark.parametrize(
    ("status", "body", "code", "phrase"), BAD_REPLIES.values(), ids=BAD_REPLIES
)
def test_a_bad_reply_fails_the_job_and_is_not_echoed(api, status, body, code, phrase):
    with Callback(np.ones((2, 3)), lambda _: (status, body)) as callback:
        error = api.failure("sketch", callback.register(api, retries=0), {"size": 1})
    assert (error["code"], len(callback.requests)) == (code, 1)
    assert phrase in error["detail"]
    assert "private" not in error["detail"]


def test_silence_fails_the_job(api):
    with Callback(np.ones((2, 3)), lambda _: time.sleep(1)) as callback:
        error = api.failure("sketch", callback.register(api, timeout=0.1, retries=1), {"size": 1})
    assert (error["code"], len(callback.requests)) == ("oracle_silent", 2)
    nobody = api.oracle([2, 3], "callback", url=f"http://127.0.0.1:{free_port()}", retries=0)
    assert "could not be reached" in api.failure("sketch", nobody, {"size": 1})["detail"]


@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"mode": "callback"}, "url"),
        ({"mode": "callback", "url": "file:///matrix"}, "http"),
        ({"mode": "pull", "secret": "x"}, "secret does not apply"),
        ({"mode": "pull", "symmetric": True}, "square"),
        ({"mode": "umbridge", "url": "http://127.0.0.1:1"}, "model"),
        (
            {"mode": "umbridge", "url": "http://127.0.0.1:1", "model": "m", "point": [1]},
            "3 entries",
        ),
    ],
)
def test_a_bad_description_is_refused(api, fields, phrase):
    reply = api.post("/v1/oracles", json={"shape": [2, 3], **fields})
    assert_problem(reply, 422, "invalid_parameter", phrase)


@pytest.mark.stress
def test_no_answered_product_is_asked_again_after_kills(tmp_path, rng):
    """Each kill comes while a request hangs. There are more of them than a job has attempts."""
    hanging, release = {4, 8, 12, 16}, threading.Event()

    def interfere(number):
        return number in hanging and release.wait(120) and (503, b"")

    with (
        Stack(tmp_path / "data", lease_seconds=1) as stack,
        Callback(decaying(rng, (60, 45)), interfere) as callback,
    ):
        params = {"rank": 4, "max_products": 30, "error_probes": 2}
        id = stack.api.start("low_rank", callback.register(stack.api, max_block=1), params)
        for number in sorted(hanging):
            eventually(lambda: len(callback.requests) >= number)  # noqa: B023
            if number < max(hanging):
                stack.kill("worker")
        stack.stop(signal.SIGKILL)
        stack.start()
        job = stack.api.job(id, wait=100)
        release.set()
        np.testing.assert_allclose(stack.api.array(job, "s"), HALVES, rtol=1e-3)
    ids = [id for id, *_ in callback.answered]
    assert len(ids) == len(set(ids)) == len(callback.requests) - len(hanging)
    assert (job["result"]["products"], job["attempts"]) == (callback.seen(), 1)
