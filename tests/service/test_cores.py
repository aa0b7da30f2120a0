import subprocess
import sys
import threading
import time

import pytest

from sketchd_algorithms.runtime import threads
from sketchd_worker.child import cores
from tests.stack import eventually, running

NEIGHBOUR = """
import pathlib, sys, time
from sketchd_worker.child.cores import CoreShare
with CoreShare(pathlib.Path(sys.argv[1])).computing(counted=True):
    print(flush=True)
    time.sleep(100)
"""


@pytest.fixture(autouse=True)
def _four_cores(monkeypatch):
    for module in (threads, cores):
        monkeypatch.setattr(module, "available_cores", lambda: 4)
    monkeypatch.setattr(threads._State, "allowance", threads._State.allowance)


def test_a_job_yields_half_of_the_cores_to_a_neighbour_and_takes_them_back_when_it_dies(tmp_path):
    with cores.CoreShare(tmp_path).computing(counted=True):
        assert threads.thread_count() == 4
        with running(
            [sys.executable, "-c", NEIGHBOUR, tmp_path], stdout=subprocess.PIPE
        ) as neighbour:
            neighbour.stdout.readline()
            eventually(lambda: threads.thread_count() == 2)
            neighbour.kill()
        eventually(lambda: threads.thread_count() == 4)


def test_a_pass_runs_no_more_blocks_at_once_than_its_share():
    threads.set_thread_count(2)
    seats, pair = threading.Semaphore(2), threading.Barrier(2, timeout=30)

    def block(number):
        assert seats.acquire(blocking=False)
        pair.wait()
        time.sleep(0.002)
        seats.release()
        return number

    assert list(threads.parallel_map(block, range(12))) == list(range(12))
