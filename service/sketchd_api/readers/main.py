"""The entry point of a reader process."""

from sketchd_api.readers.compression import decompressed
from sketchd_api.readers.formats import read_matrix
from sketchd_api.readers.limits import Limits
from sketchd_api.readers.options import ProgramOptions, ReadTask
from sketchd_api.readers.programs.formats import read_program
from sketchd_api.readers.programs.parsed import store_program
from sketchd_api.readers.storing import store_matrix
from sketchd_core.child_process import Link, serve
from sketchd_core.logs import configure_logging
from sketchd_core.records import Record
from sketchd_core.settings import Settings
from sketchd_core.storage.blobs import BlobStore


def main() -> None:
    settings = Settings()
    configure_logging(settings)
    blobs = BlobStore.of(settings)
    limits = Limits.of(settings)

    def read(task: ReadTask, link: Link) -> Record:
        with decompressed(task.path, settings.max_decompressed_bytes) as path:
            if isinstance(task.options, ProgramOptions):
                program = read_program(path, limits)
                return store_program(program, blobs, task.blob, relax=task.options.relax)
            return store_matrix(read_matrix(path, task.options, limits), blobs, task.blob)

    serve(read)


if __name__ == "__main__":
    main()
