"""Workspaces: matrices and jobs that are needed only for a while, and are deleted together."""

from sketchd_core.records import fingerprint
from sketchd_core.state.database import Database

# A workspace that nothing has joined for this long, and has no unfinished job, was abandoned.
IDLE_SECONDS = 3600
# A closed one refuses uploads for longer than one that had begun could take.
_CLOSED_SECONDS = 24 * 3600


def workspace_key(owner: str, name: str) -> str:
    return f"{owner}:{name}"


def id_within(workspace: str, content_id: str) -> str:
    """The id of a matrix in a workspace, which no matrix outside it has."""
    return "mat_" + fingerprint("workspace", workspace, content_id)


async def close_workspace(database: Database, workspace: str) -> None:
    await database.run("close_workspace", workspace=workspace, closed_seconds=_CLOSED_SECONDS)


async def expire_workspaces(database: Database, *, idle_seconds: float = IDLE_SECONDS) -> None:
    await database.run("expire_workspaces", ttl=idle_seconds, closed_seconds=_CLOSED_SECONDS)
