"""Write a data folder in today's stored format: python -m tests.stored.write_folder

Run it once, when a new format version begins. The archives of earlier versions are never rewritten.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from sketchd_core.records import FORMAT_VERSION
from tests.callbacks import multiply
from tests.stack import Stack

ARCHIVE = Path(__file__).with_name(f"v{FORMAT_VERSION}.tar.gz")


def populate(api):
    """One of everything, a job that waits for its oracle's second answer included."""
    ids = {
        "dense": api.upload(np.float32([[3, 0], [0, 4]]), name="dense"),
        "sparse": api.upload(sp.csr_array([[0, 2j]])),
        "table": api.upload(b",x,y\nant,1,2\nbee,,3\ncat,4,5\n", missing="drop"),
        "program": api.post("/v1/programs/sample").json()["id"],
        "oracle": api.oracle([2, 2], "pull", max_block=1),
    }
    parts = {"parts": [ids["dense"], ids["sparse"]]}
    ids["stack"] = api.post("/v1/matrices/stack", json=parts).json()["id"]
    ids["succeeded"] = api.run("low_rank", ids["dense"], {"rank": 1})["id"]
    ids["failed"] = api.submit("distances", ids["table"], {"pairs": [[0, 1]]}, wait=60).json()["id"]
    ids["waiting"] = api.start("row_norms", ids["oracle"])
    queries = f"/v1/oracles/{ids['oracle']}/queries"
    first = api.get(f"{queries}/next", headers={"Prefer": "wait=60"}).json()
    api.put(f"{queries}/{first['id']}", json=multiply(np.diag([5, 6]), "matvec", first["vectors"]))
    api.get(f"{queries}/next", headers={"Prefer": "wait=60"})
    return ids


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    if ARCHIVE.exists():
        sys.exit(f"{ARCHIVE.name} exists, and stands for what users have stored.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "data")
        with Stack(folder) as stack:
            (folder / "ids.json").write_text(json.dumps(populate(stack.api)))
        with tarfile.open(ARCHIVE, "w:gz") as archive:
            for name in ("ids.json", "blobs", "redis/appendonlydir"):
                archive.add(folder / name, name, filter=anonymous)
