from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from tests.scale.servers import DaskCluster, create_bucket, moto_server, s3_environment
from tests.stack import SKETCHD, Api, eventually, free_port, running, separate_redis


@pytest.fixture(scope="session")
def endpoint():
    with moto_server(free_port()) as endpoint:
        create_bucket(endpoint, "matrices")
        yield endpoint


@pytest.fixture(scope="session")
def cluster(tmp_path_factory, endpoint):
    with DaskCluster(tmp_path_factory.mktemp("dask"), s3_environment(endpoint)) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def apart(tmp_path_factory, endpoint, cluster):
    """An API and a worker that share only Redis and a bucket.

    The worker copies a matrix of up to 2 MB, reads a larger one by ranges, and from 8 MB on has
    the cluster read it.
    """
    folder, port = tmp_path_factory.mktemp("apart"), free_port()
    with ExitStack() as stack:
        settings = {
            "redis_url": stack.enter_context(separate_redis(folder)),
            "port": port,
            "lease_seconds": 2,
            "blob_url": "s3://matrices/some/prefix/",
            "blob_copy_bytes": 2_000_000,
            "dask_scheduler": cluster.address,
            "dask_min_bytes": 8_000_000,
            "max_job_memory_bytes": 128 << 20,
        }
        log = stack.enter_context((folder / "log").open("w"))
        for role in ("api", "worker"):
            env = s3_environment(endpoint, data_dir=folder / role, **settings)
            stack.enter_context(running([SKETCHD, role], env=env, stderr=log))
        api = stack.enter_context(Api(url := f"http://127.0.0.1:{port}"))
        eventually(api.is_ready)
        yield SimpleNamespace(api=api, url=url, folder=folder)
    assert "Traceback" not in (folder / "log").read_text()
