"""Running one job for `sketchd run`: upload, wait, print and save."""

import json
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sketchd.embedded import local
from sketchd.errors import CommandError
from sketchd.printing import describe, summarise
from sketchd_client import Client, ResultWarning, SketchdError
from sketchd_client.reading_options import like_model
from sketchd_client.results import Result
from sketchd_client.uploading import reference_to
from sketchd_core.operations.spec import Operation


def run_one_job(
    operation: Operation,
    file: str,
    reading: dict[str, Any],
    arguments: dict[str, Any],
    *,
    out: Path,
    plot: Path | None,
    url: str | None,
) -> None:
    if not Path(file).is_file() and not (url and reference_to(file)):
        raise CommandError(f"There is no file {file}.")
    if plot and plot.suffix.lower() not in (".svg", ".png"):
        raise CommandError(f"--plot must end in .svg or .png, and is {plot}.")
    progress = sys.stderr.isatty()
    try:
        out.mkdir(parents=True, exist_ok=True)
        with Client(url) if url else local() as client:
            data: Any = file
            if Path(file).is_file():
                if "program" in operation.takes:
                    data = client.program(Path(file), **reading)
                else:
                    reading = like_model(arguments.get("job", "")) | reading
                    data = client.upload(Path(file), progress=progress, **reading)
                print(describe(data))
            elif reading:
                unused = ", ".join(reading)
                print(f"{file} has been read already, so {unused} had no effect.", file=sys.stderr)
            arguments = _interpreted(arguments, getattr(data, "columns", None) or [])
            # The summary below has the result's warnings.
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                result = client.run(operation.name, data, progress=progress, **arguments)
            _save(result, out)
            print(summarise(operation.name, result))
            saved = [*(f"{name}.npy" for name in result.arrays), "result.json"]
            print(f"Saved {', '.join(saved)} in {out}")
            if plot:
                client.plot(result, plot)
                print(f"Saved the picture as {plot}")
    except FileExistsError:
        raise CommandError(f"--out must be a folder, and {out} is a file.") from None
    except (SketchdError, OSError, RuntimeError) as error:
        raise CommandError(str(error)) from None


def _interpreted(arguments: dict[str, Any], columns: list[str]) -> dict[str, Any]:
    """The shell gives text where a parameter takes a name, a number, a list or a file."""
    values = dict(arguments)
    for name, text in arguments.items():
        if type(text) is not str or text in columns:
            continue
        if os.path.isfile(text):
            values[name] = Path(text)
        else:
            with suppress(ValueError):
                values[name] = json.loads(text)
    return values


def _save(result: Result, out: Path) -> None:
    for name, array in result.arrays.items():
        np.save(out / f"{name}.npy", array)
    document = {**result.scalars, "params": result.params, "warnings": result.warnings}
    (out / "result.json").write_text(json.dumps(document, indent=2) + "\n")
