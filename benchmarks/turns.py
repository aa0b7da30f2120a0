"""Timing of rivals in turns, so that a slow spell of the machine falls on all of them."""

import statistics

from benchmarks.harness import Timing, timed


def in_turns(*calls, repeats=5):
    """For each call, its median time and its last value."""
    times, last = [[] for _ in calls], [None] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            run = timed(call, 1)
            times[i].append(run.seconds)
            last[i] = run.value
    return [Timing(statistics.median(t), value) for t, value in zip(times, last, strict=True)]
