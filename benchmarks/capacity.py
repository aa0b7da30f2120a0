"""The processor time of the parts that all workers share: Redis, the API and Dask's scheduler."""

import asyncio
import math
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
from redis import Redis

from benchmarks.harness import duration
from sketchd_core.backend import Backend
from sketchd_core.housekeeping import tidy_records
from sketchd_core.settings import Settings
from sketchd_core.state.database import key
from sketchd_core.state.leases import Lease
from sketchd_worker.child.dask_executor import Cluster
from tests.scale.servers import DaskCluster
from tests.stack import Stack, environment

WORKERS = 2  # In the bench's stack.
RUNNING, QUEUED, LISTENERS = 100, 2000, 100
TINY = np.random.default_rng(0).random((100, 10))


def rows(bench):
    yield from job_lines(bench.stack)
    with tempfile.TemporaryDirectory() as folder:
        with Stack(Path(folder, "data"), workers=0) as unstaffed:
            yield from worker_lines(bench.stack, unstaffed)
            yield event_line(unstaffed)
            yield from asyncio.run(housekeeping_lines(unstaffed))
        yield from dask_lines(folder)


def line(work, seconds, note=""):
    return f"| {work} | {duration(seconds)} | | | | {note} |"


def usage(call, *meters, repeats=1):
    """How far each meter moves in one call, on average."""
    before = np.array([meter() for meter in meters])
    for _ in range(repeats):
        call()
    return (np.array([meter() for meter in meters]) - before) / repeats


def process_meter(process):
    """Processor seconds, to a tick of 10 ms."""
    return lambda: sum(process.cpu_times()[:2])


class RedisMeters:
    def __init__(self, stack):
        self.redis = stack.redis()
        self.url = f"unix://{self.redis.get_connection_kwargs()['path']}"

    def seconds(self):
        used = self.redis.info("cpu")
        return used["used_cpu_user"] + used["used_cpu_sys"]

    def events(self):
        return self.redis.info("commandstats").get("cmdstat_publish", {}).get("calls", 0)

    def listeners(self):
        return self.redis.pubsub_numsub(key("events"))[0][1]


def job_lines(stack):
    redis, [api], matrix = RedisMeters(stack), stack.processes("api"), stack.api.upload(TINY)
    for work, cache in (("a fresh job", False), ("a cached answer", True)):

        def job(cache=cache):
            stack.api.run("sketch", matrix, {"size": 20}, cache=cache)

        usage(job, repeats=20)
        meters = redis.seconds, redis.events, process_meter(api)
        in_redis, events, in_api = usage(job, *meters, repeats=200)
        yield line(f"Redis, for {work}", in_redis, f"events: {events:.0f}")
        yield line(f"The API, for {work}", in_api)


def worker_lines(stack, unstaffed):
    """A stack with no workers shows what Redis spends regardless, housekeeping included."""
    redis, bare = RedisMeters(stack), RedisMeters(unstaffed)

    def per_second(*meters):
        return usage(lambda: time.sleep(1), *meters, repeats=3)

    time.sleep(1.5)  # The blobs of earlier jobs are being swept.
    idle, base = per_second(redis.seconds, bare.seconds)
    note = f"{duration(base)} with no workers"
    yield line("Redis, for an idle worker's second", (idle - base) / WORKERS, note)
    jobs = [stack.api.start_slow_job() for _ in range(WORKERS)]
    for job in jobs:
        stack.api.await_running(job)
    busy, events = per_second(redis.seconds, redis.events)
    note = f"{events / WORKERS:.0f} events, to {redis.listeners()} listening processes"
    for job in jobs:
        stack.api.delete(f"/v1/jobs/{job}")
    yield line("Redis, for a busy worker's second", (busy - base) / WORKERS, note)


def event_line(stack):
    """A change to any job is announced to every process in which someone waits."""
    redis, channel = RedisMeters(stack), key("events")

    def cost():
        return usage(lambda: redis.redis.publish(channel, "job"), redis.seconds, repeats=200)[0]

    alone = cost()
    with ExitStack() as subscriptions:
        for _ in range(LISTENERS):
            listener = subscriptions.enter_context(Redis.from_url(redis.url).pubsub())
            listener.subscribe(channel)
            listener.get_message(timeout=5)
        return line(f"Redis, to tell {LISTENERS} more listeners of an event", cost() - alone)


async def housekeeping_lines(stack):
    """Rounds made by this process. Medians leave out those that the stack's own API makes."""
    redis, matrix = RedisMeters(stack), stack.api.upload(TINY)
    jobs = [stack.api.start("sketch", matrix, {"size": 20}) for _ in range(RUNNING + QUEUED)]
    async with Backend.open(Settings(redis_url=redis.url, data_dir=stack.data_dir)) as backend:
        for job in jobs[:RUNNING]:
            assert await Lease(backend.database, job).claim()

        async def round_line(work, seen):
            costs = []
            for _ in range(9):
                before = redis.seconds(), time.process_time()
                await tidy_records(backend, seen)
                costs.append((redis.seconds() - before[0], time.process_time() - before[1]))
            in_redis, in_keeper = map(statistics.median, zip(*costs, strict=True))
            return line(f"Redis, for {work}", in_redis, f"{duration(in_keeper)} in the housekeeper")

        overdue = {
            state: -math.inf for state in await tidy_records(backend, {}) if b"queued" in state
        }
        return [
            await round_line(f"housekeeping {RUNNING} running and {QUEUED:,} queued jobs", {}),
            await round_line(f"the same when it enqueues the {len(overdue)} oldest again", overdue),
        ]


def dask_lines(folder):
    """Tasks that do nothing, on two worker processes."""
    with DaskCluster(folder, environment()) as dask:
        cluster = Cluster(Settings(dask_scheduler=dask.address), lambda: None)
        meters = time.perf_counter, process_meter(psutil.Process(dask.scheduler.pid))

        def empty_pass():
            assert list(cluster.map(list, [[0]] * 4)) == [[0]] * 4

        usage(empty_pass, repeats=3)
        elapsed, in_scheduler, in_job = usage(empty_pass, *meters, time.process_time, repeats=50)
        cluster.disconnect()
    yield line("Dask, from start to end of a pass of 4 empty tasks", elapsed)
    yield line(
        "Dask's scheduler, for a task", in_scheduler / 4, f"{duration(in_job / 4)} in the job"
    )
