"""Prometheus metrics. Request times are this process's; the rest are the whole service's."""

from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    Metric,
    SummaryMetricFamily,
)
from prometheus_client.registry import Collector

from sketchd_core.state.database import OUTAGE, Database

_REGISTRY = CollectorRegistry()
ProcessCollector(registry=_REGISTRY)
_REQUESTS = Histogram(
    "sketchd_request_seconds",
    "Time to answer a request, waits included.",
    ["route", "status"],
    buckets=(0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30),
    registry=_REGISTRY,
)
_GAUGES = {
    "redis_up": "Whether Redis answers.",
    "queue_depth": "Jobs that wait for a worker.",
    "jobs_running": "Jobs that compute, or wait for an oracle.",
    "workers": "Warm workers.",
    "cache_bytes": "The size of the result cache.",
}
_COUNTERS = {
    "cache_hits": "Jobs that were answered from the cache.",
    "cache_misses": "Jobs that looked in the cache, and were computed.",
    "oracle_products": "Products that oracles have answered.",
    "worker_crashes": "Attempts whose worker died.",
}
_ENDINGS = ("succeeded", "failed", "cancelled")


def observe_request(route: str, status: int, seconds: float) -> None:
    _REQUESTS.labels(route, status).observe(seconds)


async def exposition(database: Database) -> bytes:
    values = {"redis_up": 0.0}
    with suppress(*OUTAGE):
        flat = await database.run("statistics")
        values = {
            name.decode(): float(value) for name, value in zip(flat[::2], flat[1::2], strict=True)
        }
    return generate_latest(_REGISTRY) + generate_latest(_Shared(values))


class _Shared(Collector):
    def __init__(self, values: dict[str, float]) -> None:
        self._values = values

    def collect(self) -> Iterator[Metric]:
        values = self._values
        for name in _GAUGES.keys() & values.keys():
            yield GaugeMetricFamily(f"sketchd_{name}", _GAUGES[name], values[name])
        if not values["redis_up"]:
            return
        for name, meaning in _COUNTERS.items():
            yield CounterMetricFamily(f"sketchd_{name}", meaning, values.get(name, 0))
        jobs = CounterMetricFamily("sketchd_jobs", "Jobs that have ended.", labels=["status"])
        for status in _ENDINGS:
            jobs.add_metric([status], values.get(status, 0))
        yield jobs
        ended = int(sum(values.get(status, 0) for status in _ENDINGS))
        meaning = "Time from a job's submission to its end."
        yield SummaryMetricFamily(
            "sketchd_job_seconds", meaning, ended, values.get("job_seconds", 0)
        )
