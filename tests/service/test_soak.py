"""A short run of the soak script, which kills each part once."""

import pytest

from benchmarks.soak import VICTIMS, soak

pytestmark = pytest.mark.stress


def test_no_job_is_lost_or_wrong_while_parts_are_killed(tmp_path):
    report = soak(tmp_path, jobs=200, clients=16, seed=0, kills=len(VICTIMS), seconds=150)
    assert not report.faults, report
    assert sorted(report.kills) == sorted(VICTIMS)
    assert report.jobs["acknowledged"] >= 200
    assert all(report.jobs[kind] for kind in ("succeeded", "cached", "deleted")), report
