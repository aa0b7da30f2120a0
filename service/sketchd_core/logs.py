"""Logging, set up the same way in every process."""

import logging

from sketchd_core.settings import Settings


def configure_logging(settings: Settings) -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    for package in ("sketchd", "sketchd_api", "sketchd_core", "sketchd_worker"):
        logging.getLogger(package).setLevel(settings.log_level.upper())
    # The queue prints a traceback for each poll during an outage, which we report ourselves.
    logging.getLogger("docket").setLevel(logging.CRITICAL)
