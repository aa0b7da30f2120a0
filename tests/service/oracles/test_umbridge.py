"""Against the real umbridge package, bound to loopback."""

import subprocess
import sys
from contextlib import suppress

import httpx
import numpy as np
import pytest

from tests.stack import eventually, free_port, running

# The model is f(x) = running sums of x², scaled by its second input and by config["gain"].
SERVER = """
import functools, sys
import numpy as np, umbridge
from aiohttp import web

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [1, 12]
    def get_output_sizes(self, config): return [12]
    def supports_apply_jacobian(self): return True
    def supports_gradient(self): return self.name == "full"
    def jacobian(self, inputs, config):
        return np.tri(12) * 2 * np.array(inputs[1]) * inputs[0][0] * float(config.get("gain", 1))
    def apply_jacobian(self, out_wrt, in_wrt, inputs, vec, config):
        return list(self.jacobian(inputs, config) @ vec)
    def gradient(self, out_wrt, in_wrt, inputs, sens, config):
        return list(self.jacobian(inputs, config).T @ sens)

web.run_app = functools.partial(web.run_app, host="127.0.0.1")
umbridge.serve_models([Model("full"), Model("forward only")], int(sys.argv[1]))
"""
POINT = np.linspace(1, 2, 12)


@pytest.fixture(scope="module")
def url():
    port = free_port()
    with running([sys.executable, "-c", SERVER, str(port)], stdout=subprocess.DEVNULL):

        def answers():
            with suppress(httpx.TransportError):
                return httpx.get(f"http://127.0.0.1:{port}/Info")

        eventually(answers)
        yield f"http://127.0.0.1:{port}"


def register(api, url, **fields):
    fields = {"model": "full", "point": [[3], POINT.tolist()], "input_index": 1, **fields}
    return api.oracle([12, 12], "umbridge", url=url, **fields)


def test_the_jacobian_at_a_point_is_factored(api, url):
    job = api.run("low_rank", register(api, url, config={"gain": 5}), {"rank": 2})
    expected = np.linalg.svd(np.tri(12) * 2 * POINT * 15, compute_uv=False)[:2]
    np.testing.assert_allclose(api.array(job, "s"), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"config": {"gain": "nan"}}, "NaN"),
        ({"model": "absent"}, "no model of that name"),
        ({"model": "forward only"}, "Gradient"),
        ({"point": [[3, 4], POINT.tolist()]}, "sizes"),
    ],
)
def test_a_fault_of_the_model_is_named(api, url, fields, phrase):
    assert phrase in api.failure("sketch", register(api, url, **fields), {"size": 1})["detail"]
