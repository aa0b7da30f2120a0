"""Mixed jobs from many clients while parts of a private stack are killed: none lost, none wrong.

The first rounds are stormy. The rest are calm, since a kill resets the memory that they measure.
Run it as `python -m benchmarks.soak`. It exits with 1 if it finds a fault.
"""

import argparse
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from sketchd_algorithms.runtime.threads import single_threaded_blas
from sketchd_client import Client, JobFailed
from sketchd_core.state.database import key
from tests.stack import Stack, eventually

VICTIMS = ("compute", "worker", "api", "redis", "everything")
MEASURED = ("api", "worker", "compute", "redis")
CALM_ROUNDS = 4
PATIENCE_SECONDS = 60
# What a role may gain after the first calm round, as its allocators and connection pools fill.
GROWTH_BYTES = 16e6


def low_rank(submit, client, rng, wrap=np.asarray):
    A = rng.standard_normal((80, 3)) @ rng.standard_normal((3, 20))
    result = submit("low_rank", wrap(A), rank=3).wait()
    assert_allclose(result.s, np.linalg.svd(A, compute_uv=False)[:3], rtol=1e-6)
    assert_allclose(result.u * result.s @ result.vh, A, atol=1e-6)


def pull_oracle(submit, client, rng):
    low_rank(submit, client, rng, aslinearoperator)


def repeated(submit, client, rng):
    """Clients upload the same few matrices at once, and mostly meet the cache."""
    low_rank(submit, client, np.random.default_rng(rng.integers(3)))


def long_sketch(submit, client, rng):
    """Long enough for a kill to find it running."""
    A = rng.standard_normal((20_000, 3))
    data = np.column_stack([A, A.sum(axis=1)])
    RA = submit("sketch", data, kind="gaussian", size=400, cache=False).wait().sketch
    assert_allclose(RA[:, 3], RA[:, :3].sum(axis=1), atol=1e-8)
    # Davidson and Szarek: these stray from 1 by 0.5 with probability below 1e-14.
    assert_allclose(np.linalg.svd(RA[:, :3] @ np.linalg.inv(np.linalg.qr(A).R))[1], 1, atol=0.5)


def stacked_sketch(submit, client, rng):
    """Beside the identity, a sketch shows the very operator that it applied."""
    A = rng.standard_normal((40, 3))
    data = np.hstack([np.eye(40), A])
    stack = client.stack([data[:25], sp.csr_array(data[25:])])
    R, RA = np.hsplit(submit("sketch", stack, size=16).wait().sketch, [40])
    assert_allclose(np.linalg.norm(R, axis=0), 1)
    assert_allclose(RA, R @ A, atol=1e-10)


def regression(submit, client, rng):
    A = rng.standard_normal((300, 6))
    fit = submit("regression", A, target=-1).wait()
    assert_allclose(fit.coefficients, np.linalg.lstsq(A[:, :-1], A[:, -1])[0], atol=1e-8)


def chained(submit, client, rng):
    """The row norms of a left factor, which never leaves the service, are leverage scores."""
    A = rng.standard_normal((100, 4))
    (first := submit("low_rank", A, rank=4)).wait()
    norms = submit("row_norms", f"{first.id}/u").wait().squared_norms
    assert_allclose(norms, np.sum(np.linalg.qr(A).Q ** 2, axis=1), atol=1e-8)


def input_deleted(submit, client, rng):
    A = rng.standard_normal((200, 5))
    job = submit("leverage", matrix := client.upload(A))
    client.delete(matrix)
    assert_allclose(job.wait().scores, np.sum(np.linalg.qr(A).Q ** 2, axis=1), atol=1e-8)


def cancelled(submit, client, rng):
    A = rng.standard_normal((200, 5))
    job = submit("row_norms", A)
    time.sleep(rng.exponential(0.05))
    if job.cancel().status != "cancelled":
        assert_allclose(job.wait().squared_norms, np.sum(A**2, axis=1))


def deleted(submit, client, rng):
    job = submit("row_norms", rng.standard_normal((200, 5)), kept=False)
    time.sleep(rng.exponential(0.05))
    client.delete(job)


TASKS = (low_rank, pull_oracle, repeated, long_sketch, stacked_sketch)
TASKS += (regression, chained, input_deleted, cancelled, deleted)


@dataclass
class Report:
    jobs: Counter = field(default_factory=Counter)
    kills: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    # Private bytes by role, after each calm round.
    memory: list = field(default_factory=list)

    def __str__(self):
        lines = [f"Jobs: {dict(self.jobs)}", f"Kills: {dict(Counter(self.kills))}"]
        for role in MEASURED:
            sizes = ", ".join(f"{sample[role] / 1e6:.1f}" for sample in self.memory)
            lines.append(f"Private MB of {role} after each calm round: {sizes}")
        return "\n".join([*lines, f"Faults: {len(self.faults)}", *self.faults[:20]])


class Soak:
    def __init__(self, stack, clients, *, seed, seconds):
        self.report = Report()
        self._stack, self._seed, self._deadline = stack, seed, time.monotonic() + seconds
        self._auditor, self._threads, self._idle = clients[0], len(clients), SimpleQueue()
        for client in clients:
            self._idle.put(client)
        self._acknowledged = {}

    def round(self, numbers, victims=()):
        """Run the tasks with these numbers, with the kills at random moments among them."""
        rng = np.random.default_rng([self._seed, numbers.start, len(numbers)])
        moments = np.sort(rng.integers(len(numbers), size=len(victims)))
        with ThreadPoolExecutor(self._threads) as pool:
            tasks = [pool.submit(self._run, number) for number in numbers]
            for moment, victim in zip(moments, rng.permutation(victims), strict=True):
                tasks[moment].result()
                time.sleep(rng.uniform(0, 0.05))
                self._kill(str(victim), rng)
        self._audit()

    def measure(self):
        self.report.memory.append(
            {
                role: sum(process.memory_full_info().uss for process in self._stack.processes(role))
                for role in MEASURED
            }
        )

    def _run(self, number):
        task, client = TASKS[number % len(TASKS)], self._idle.get()
        kills_before = len(self.report.kills)

        def submit(operation, data, kept=True, **params):
            job = client.submit(operation, data, **params)
            assert job.id not in self._acknowledged, "two submissions got one job"
            self._acknowledged[job.id] = job if kept else None
            return job

        try:
            assert time.monotonic() < self._deadline, "the soak ran out of time"
            task(submit, client, np.random.default_rng([self._seed, number]))
        except JobFailed as error:
            # One kill may have been on its way as the task began.
            if error.code != "worker_crashed" or len(self.report.kills) - kills_before < 2:
                self.report.faults.append(f"{task.__name__} {number} failed: {error}")
        except Exception as error:
            self.report.faults.append(f"{task.__name__} {number}: {error!r}")
        finally:
            self._idle.put(client)

    def _kill(self, victim, rng):
        self.report.kills.append(victim)
        if victim == "everything":
            # Every other process is tied to the supervisor, and gets SIGKILL when it dies.
            self._stack.stop(signal.SIGKILL)
            self._stack.start()
        else:
            processes = eventually(lambda: self._stack.processes(victim))
            with suppress(psutil.NoSuchProcess):
                processes[int(rng.random() * len(processes))].kill()

    def _audit(self):
        """The service must hold just the jobs that it acknowledged, as their clients saw them end.

        Everything is then deleted, so that what memory gains between rounds is a leak.
        """
        client, counts, faults = self._auditor, self.report.jobs, self.report.faults
        listed = {info.id: info for info in client.jobs()}
        kept = {id: job.info for id, job in self._acknowledged.items() if job}
        faults += [f"Unasked for, or deleted: {listed[id]}" for id in listed.keys() - kept.keys()]
        for id, seen in kept.items():
            if not seen.ended or listed.get(id) != seen:
                faults.append(f"Seen as {seen}, and now {listed.get(id, 'lost')}")
            counts.update({seen.status: 1, "cached": seen.cached, "retried": seen.attempts > 1})
        counts["deleted"] += len(self._acknowledged) - len(kept)
        counts["acknowledged"] += len(self._acknowledged)
        self._acknowledged.clear()
        for thing in (*listed, *client.matrices(), *client.oracles()):
            client.delete(thing)


def soak(folder, *, jobs, clients, seed, kills, seconds):
    """Run `jobs` tasks of a job or two each. None starts after `seconds`, and each wait ends."""
    settings = {"workers": 2, "lease_seconds": 1, "cache_bytes": 1 << 18}
    patience = {"retry_seconds": PATIENCE_SECONDS, "wait_timeout": PATIENCE_SECONDS}
    with Stack(Path(folder, "data"), **settings) as stack, ExitStack() as opened:
        connections = [opened.enter_context(Client(stack.url, **patience)) for _ in range(clients)]
        for client in connections:
            client.jobs()  # A client waits out an outage only once it has had an answer.
        run = Soak(stack, connections, seed=seed, seconds=seconds)
        edges = np.linspace(0.6 * jobs, jobs, CALM_ROUNDS + 1).astype(int)
        run.round(range(edges[0]), np.resize(VICTIMS, kills))
        _await_workers(stack)
        for start, stop in pairwise(edges):
            run.round(range(start, stop))
            run.measure()
    report = run.report
    for role in MEASURED:
        if (growth := report.memory[-1][role] - report.memory[0][role]) > GROWTH_BYTES:
            report.faults.append(f"The memory of {role} grew by {growth / 1e6:.1f} MB")
    return report


def _await_workers(stack):
    """Wait for two fresh signs of life: a killed worker still counts as ready for some seconds."""
    eventually(stack.api.is_ready)
    with stack.redis() as redis:

        def signs():
            return set(redis.zrange(key("workers"), 0, -1, withscores=True))

        earlier = signs()
        eventually(lambda: len(signs() - earlier) >= 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = {"jobs": 2000, "clients": 16, "seed": 0, "kills": 30, "seconds": 900}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    options = vars(parser.parse_args())
    if options["jobs"] < 10 or options["clients"] < 1:
        parser.error("give at least 10 jobs and 1 client")
    with tempfile.TemporaryDirectory() as folder, single_threaded_blas():
        report = soak(folder, **options)
    print(report)
    sys.exit(bool(report.faults))


if __name__ == "__main__":
    main()
