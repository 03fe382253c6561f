"""The routes. All lie below a secret token, and answer only to this machine's own names."""

import secrets
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, abort, request, send_file, send_from_directory
from pydantic import ValidationError

from crnn.errors import InputError
from crnn.formats.tables.id_rows import printable_id
from crnn.workbench import pictures, views
from crnn.workbench.changes import Change
from crnn.workbench.errands import Errands
from crnn.workbench.folder import Folder
from crnn.workbench.queues import Queues
from crnn.workbench.saving import Conflict
from crnn.workbench.teaching import Teaching

_STATIC = Path(__file__).with_name("static")
_OWN_NAMES = ("127.0.0.1", "localhost", "::1")  # on any port, since a tunnel may have another
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}  # Windows's registry may have others


def new_app(folder: Folder, teaching: Teaching, errands: Errands, token: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = 2**20

    @app.before_request
    def guard() -> None:
        origin, given = request.headers.get("Origin"), request.path.split("/")[1].encode(errors="replace")
        is_own = request.host.rpartition(":")[0].strip("[]") in _OWN_NAMES or request.host in _OWN_NAMES
        if (
            not is_own
            or origin not in (None, f"http://{request.host}")
            or not secrets.compare_digest(given, token.encode())
        ):
            abort(Response("Open the whole address that `crnn correct` has printed.\n", 403, mimetype="text/plain"))

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.errorhandler(InputError)
    @app.errorhandler(OSError)
    @app.errorhandler(ValidationError)
    def explained(error: Exception) -> tuple[dict[str, Any], int]:
        is_of_disk = isinstance(error, OSError) or isinstance(error.__cause__, OSError)
        return {"error": str(error)}, 409 if isinstance(error, Conflict) else 507 if is_of_disk else 400

    for routes in (_of_pages(folder), _of_folder(folder, teaching, errands)):
        app.register_blueprint(routes, url_prefix=f"/{token}")
    return app


def _of_pages(folder: Folder) -> Blueprint:
    routes = Blueprint("pages", __name__)

    @routes.get("/sheets/<key>")
    def page(key: str) -> dict[str, Any]:
        return views.page_view(sheet := folder.sheet(key), folder.read(sheet))

    @routes.post("/sheets/<key>")
    def change(key: str) -> dict[str, Any]:
        line, step = folder.change(sheet := folder.sheet(key), Change.model_validate(request.get_json()))
        return {"page": views.page_view(sheet, folder.opened(sheet)), "line": line, "undo": step}

    @routes.post("/undo/<step>")
    def undo(step: str) -> dict[str, Any]:
        folder.undo(step)
        return {}

    @routes.get("/sheets/<key>/scan")
    def scan(key: str) -> Response:
        return _picture(pictures.page_jpeg(folder.sheet(key).image or abort(404)))

    @routes.get("/sheets/<key>/line")
    def line(key: str) -> Response:
        place = folder.place(folder.sheet(key), request.args.get("id", ""))
        return _picture(pictures.line_jpeg(*place or abort(404)))

    return routes


def _of_folder(folder: Folder, teaching: Teaching, errands: Errands) -> Blueprint:
    routes, queues = Blueprint("folder", __name__), Queues(folder)

    @routes.get("/")
    @routes.get("/static/<name>")
    def static(name: str = "index.html") -> Response:
        return send_from_directory(_STATIC, name, mimetype=_TYPES.get(Path(name).suffix))

    @routes.get("/sheets")
    def sheets() -> dict[str, Any]:
        folder.refresh()
        return views.folder_view(folder)

    @routes.get("/status")
    def status() -> dict[str, Any]:
        done = sum(
            line.is_done and line.characters > 0 for sheet in list(folder.sheets.values()) for line in sheet.lines or ()
        )
        return {
            "model": folder.model.name.rpartition(" (")[0],
            "confirmed": done,
            "revision": folder.revision,
            "training": teaching.status(),
        }

    @routes.get("/palette")
    def palette() -> list[str]:
        return views.palette(folder)

    @routes.get("/queues/teach")
    def to_teach() -> dict[str, Any]:
        lines, waiting = queues.to_teach()
        return {"lines": [{"sheet": sheet.key, "line": name} for sheet, name in lines], "waiting": waiting}

    @routes.get("/queues/slips")
    def slips() -> dict[str, Any]:
        return {
            "lines": [{"sheet": sheet.key, "line": name, "reading": reading} for sheet, name, reading in queues.slips()]
        }

    @routes.post("/training/<any(begin, stop):action>")
    def training(action: str) -> dict[str, Any]:
        teaching.begin() if action == "begin" else teaching.stop()
        return teaching.status()

    @routes.post("/search")
    def search() -> dict[str, Any]:
        return errands.search(request.args.get("query", ""))

    @routes.post("/download/<any(txt, pdf):suffix>")
    def prepare(suffix: str) -> dict[str, Any]:
        return errands.prepare(suffix)

    @routes.get("/download/<any(txt, pdf, zip):suffix>")
    def download(suffix: str) -> Response:
        return send_file(
            errands.file(suffix), as_attachment=True, download_name=f"{printable_id(folder.path.name)}.{suffix}"
        )

    return routes


def _picture(jpeg: bytes) -> Response:
    return Response(jpeg, mimetype="image/jpeg", headers={"Cache-Control": "private, max-age=600"})
