"""The entry point of a worker's child, in which all the mathematics runs."""

import fcntl
import os
from importlib import import_module
from importlib.resources import files

from sketchd_core.child_process import Link, serve
from sketchd_core.logs import configure_logging
from sketchd_core.processes import loading
from sketchd_core.settings import Settings
from sketchd_core.state.leases import Assignment
from sketchd_core.storage.blobs import BlobStore
from sketchd_worker.completion import Completion


def main() -> None:
    settings = Settings()
    configure_logging(settings)
    blobs = BlobStore.of(settings)
    # numba caches beside the source, or else under the home folder, and fails if it can do neither.
    places = str(files("sketchd_algorithms")), os.path.expanduser("~")
    if not any(os.access(place, os.W_OK) for place in places):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(settings.data_dir / "kernels"))
    # Imported only now, because numba reads that variable when it loads.
    with loading():
        from sketchd_algorithms.runtime.jit import warm_up_all
        from sketchd_worker.child import cores, memory_limit, run_job

    # Workers that start together take turns: one compiles, and the rest load what it cached.
    with (settings.data_dir / "kernels.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        warm_up_all()
    if settings.dask_scheduler:
        import_module(
            "sketchd_worker.child.dask_executor"
        )  # Now, and not out of a job's time and memory.
    memory_limit.limit_memory(settings.max_job_memory_bytes)
    share = cores.CoreShare(settings.data_dir)

    def run(job: Assignment, link: Link) -> Completion:
        # A job with an oracle mostly waits, so others need not make room for it.
        with share.computing(counted=job.input.kind != "oracle"):
            return run_job.run(job, link, settings, blobs)

    serve(run, when_idle=memory_limit.release_memory)


if __name__ == "__main__":
    main()
