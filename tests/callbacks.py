"""A callback oracle written from the wire's description, which shares no code with the SDK."""

import io
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np


def decaying(rng, shape, dtype=float):
    """A matrix with singular values 2⁻ⁱ."""
    draw = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    U, s, Vh = np.linalg.svd(draw if dtype is complex else draw.real, full_matrices=False)
    return U * 0.5 ** np.arange(len(s)) @ Vh


def multiply(A, op, vectors):
    """The JSON answer to a JSON query's vectors."""
    X = np.array(vectors)
    Y = (X if X.ndim == 2 else X @ [1, 1j]) @ (A.T if op == "matvec" else A.conj())
    return {"vectors": (np.stack([Y.real, Y.imag], -1) if np.iscomplexobj(Y) else Y).tolist()}


class Callback:
    """Multiplies by A. `interfere(number)` may return a (status, body) to send instead."""

    def __init__(self, A, interfere=lambda number: None):
        self.A, self.requests, self.answered = A, [], []
        callback = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                callback.requests.append((self.headers, body))
                status, reply = interfere(len(callback.requests)) or callback.answer(
                    self.headers, body
                )
                with suppress(ConnectionError):
                    self.send_response(status)
                    self.send_header("Location", callback.url)
                    self.end_headers()
                    self.wfile.write(reply)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/multiply"

    def answer(self, headers, body):
        if body.startswith(b"{"):
            query = json.loads(body)
            self.answered.append((query["id"], query["op"], len(query["vectors"])))
            return 200, json.dumps(multiply(self.A, query["op"], query["vectors"])).encode()
        X, op, buffer = np.load(io.BytesIO(body)), headers["Sketchd-Op"], io.BytesIO()
        self.answered.append((headers["Sketchd-Query-Id"], op, len(X)))
        np.save(buffer, X @ (self.A.T if op == "matvec" else self.A.conj()))
        return 200, buffer.getvalue()

    def seen(self):
        return {
            name: sum(count for _, op, count in self.answered if op == wanted)
            for name, wanted in (("forward", "matvec"), ("adjoint", "rmatvec"))
        }

    def register(self, api, **fields):
        return api.oracle(self.A.shape, "callback", url=self.url, **fields)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
