"""The two ways in which a worker fetches products: our own callback, and UM-Bridge."""

import asyncio
import hmac
import time
from contextlib import suppress

import orjson

from sketchd_core.array_encoding import Array
from sketchd_core.errors import Problem
from sketchd_core.oracles import wire
from sketchd_core.records import OracleRecord, Query
from sketchd_core.storage.blobs import BlobStore
from sketchd_worker.parent.oracle_endpoint import Endpoint, Reply

# UM-Bridge's error types. We say what each means, since the server's own words are not passed on.
_UMBRIDGE_FAULTS = {
    "ModelNotFound": "It serves no model of that name.",
    "UnsupportedFeature": "The model does not support that. Without Gradient, set adjoint: false.",
    "InvalidInput": "The oracle's shape, point or indices do not match the model's sizes.",
    "InvalidOutput": "The model's output has the wrong shape.",
}


async def call_back(
    endpoint: Endpoint, oracle: OracleRecord, query: Query, blobs: BlobStore
) -> Array:
    assert oracle.url
    body, headers = await asyncio.to_thread(wire.encode_query, query, oracle, blobs)
    reply = await endpoint.post(oracle.url, body, lambda: headers | _signature(oracle, query, body))
    return await _products(reply, oracle, query, "vectors", "Its own log should say why.")


async def call_umbridge(
    endpoint: Endpoint, oracle: OracleRecord, query: Query, blobs: BlobStore
) -> Array:
    assert oracle.url
    assert oracle.umbridge
    model = oracle.umbridge
    route, field = ("ApplyJacobian", "vec") if query.op == "matvec" else ("Gradient", "sens")
    request = {
        "name": model.name,
        "inWrt": model.input_index,
        "outWrt": model.output_index,
        "input": model.point,
        "config": model.config,
        field: (await asyncio.to_thread(wire.vectors_of, query, oracle, blobs))[0],
    }
    reply = await endpoint.post(
        f"{oracle.url.rstrip('/')}/{route}",
        orjson.dumps(request, option=orjson.OPT_SERIALIZE_NUMPY),
        lambda: {"Content-Type": "application/json"},
    )
    hint = f"The request was {route}."
    if reply.status >= 400:
        with suppress(ValueError, KeyError, TypeError):
            hint += " " + _UMBRIDGE_FAULTS[orjson.loads(reply.body)["error"]["type"]]
    return await _products(reply, oracle, query, "output", hint)


def _signature(oracle: OracleRecord, query: Query, body: bytes) -> dict[str, str]:
    if oracle.secret is None:
        return {}
    now = int(time.time())
    signed = f"{now}.{query.id}.{query.op}.".encode() + body
    digest = hmac.new(oracle.secret.encode(), signed, "sha256").hexdigest()
    return {"Sketchd-Signature": f"t={now},v1={digest}"}


async def _products(
    reply: Reply, oracle: OracleRecord, query: Query, field: str, hint: str
) -> Array:
    if 300 <= reply.status < 400:
        hint = "Redirects are not followed: register the final URL."
    fault = f"HTTP status {reply.status}"
    if reply.status < 300:
        try:
            return await asyncio.to_thread(wire.decode_answer, reply.body, query, oracle, field)
        except wire.ReportedError:
            fault = "an error"
    raise Problem("oracle_error", f"The oracle answered {query.id} with {fault}. {hint}")
