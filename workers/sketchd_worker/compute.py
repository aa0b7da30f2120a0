"""The entry point of a worker's child, in which all the mathematics runs."""

import fcntl
import os
from importlib.resources import files

from sketchd_core.blobs import BlobStore
from sketchd_core.child import serve
from sketchd_core.logs import configure_logging
from sketchd_core.settings import Settings


def main() -> None:
    settings = Settings()
    configure_logging(settings)
    blobs = BlobStore(settings.data_dir)
    if not os.access(str(files("sketchd_algorithms")), os.W_OK):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(settings.data_dir / "kernels"))
    # Imported only now, because numba reads that variable when it loads.
    from sketchd_worker import memory, operations, running

    # Workers that start together take turns: one compiles, and the rest load what it cached.
    with (settings.data_dir / "kernels.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        operations.warm_up()
    memory.limit_memory(settings.max_job_memory_bytes)
    serve(lambda job, link: running.run(job, link, settings, blobs))


if __name__ == "__main__":
    main()
