"""A program written against a release keeps working. Never edit a release's record."""

from pathlib import Path

import pytest

from sketchd_client import Client
from tests.surface.record import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_lost(release):
    assert sorted(set(release.read_text().splitlines()) - surface()) == []


def test_a_lost_argument_would_be_noticed(monkeypatch):
    monkeypatch.setattr(Client, "low_rank", lambda self, data: None)
    lost = set(RELEASES[0].read_text().splitlines()) - surface()
    assert "sketchd_client.Client.low_rank(rank=None)" in lost
