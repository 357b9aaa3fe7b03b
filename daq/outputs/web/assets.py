"""The page's static files."""

from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response

_FOLDER = Path(__file__).parent / "static"
# Not left to `mimetypes`: a Windows registry can call a script plain text, which a browser then refuses to run.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Held in memory, so that an upgrade during a month's run cannot pair a new page with the old server.
_FILES = {
    path.relative_to(_FOLDER).as_posix(): (path.read_bytes(), _TYPES.get(path.suffix, "text/plain"))
    for path in _FOLDER.rglob("*")
    if path.is_file()
}


def asset(name: str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    content, media_type = _FILES[name]
    return Response(content, status, headers, media_type)
