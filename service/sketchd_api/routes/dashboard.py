"""The dashboard: `/` and its static files, which hold no data and so need no key."""

from pathlib import Path

from fastapi import APIRouter, Response

from sketchd_core.errors import Problem

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "dashboard"
# Named here, since some systems' own tables call a script text/plain, which browsers won't run.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FILES = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _MEDIA_TYPES}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


@router.get("/")
def dashboard() -> Response:
    return dashboard_file("index.html")


@router.get("/dashboard/{name}")
def dashboard_file(name: str) -> Response:
    if (path := _FILES.get(name)) is None:
        raise Problem("not_found", f"The dashboard has no file {name[:200]!r}.")
    return Response(path.read_bytes(), 200, _HEADERS, _MEDIA_TYPES[path.suffix])
