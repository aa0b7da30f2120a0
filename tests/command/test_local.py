"""The life of the stack behind `sketchd.local()`."""

import os
import subprocess
import sys
import tempfile

import httpx
import pytest

import sketchd
from tests.stack import environment, eventually

pytestmark = pytest.mark.stress


def answers(url):
    try:
        return httpx.get(f"{url}/healthz").is_success
    except httpx.TransportError:
        return False


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_it_is_opened_and_closed_with_no_block(scratch):
    client = sketchd.local(workers=0)
    assert client.upload([[1, 2]]).shape == (1, 2)
    assert os.listdir(scratch)
    client.close()
    client.close()
    assert not answers(client.url)
    assert not os.listdir(scratch)


def test_a_block_keeps_the_stack_until_it_ends(scratch):
    with sketchd.local(workers=0) as client:
        client.close()
        assert answers(client.url)
    assert not answers(client.url)
    assert not os.listdir(scratch)


def test_as_a_decorator_it_runs_only_during_a_call(scratch):
    folders = sketchd.local(workers=0)(lambda: os.listdir(scratch))
    assert not os.listdir(scratch)
    assert len(folders()) == 1
    assert not os.listdir(scratch)


@pytest.mark.parametrize("ending", ["pass", "os.kill(os.getpid(), 9)", "del c; os._exit(0)"])
def test_it_ends_with_the_process_and_leaves_nothing(tmp_path, ending):
    script = f"import os, sketchd; c = sketchd.local(workers=0); print(c.url, flush=True); {ending}"
    settings = {**environment(), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=settings, capture_output=True, text=True
    )
    assert (done.stdout[:7], done.stderr) == ("http://", "")
    eventually(lambda: not os.listdir(tmp_path), 10)
    assert not answers(done.stdout.strip())
