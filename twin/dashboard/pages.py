"""The dashboard's own routes. They change with its pages, and are not for other programs."""

import time

from fastapi import APIRouter
from fastapi.responses import FileResponse, JSONResponse

from twin.dashboard.api import json_or_404
from twin.dashboard.standalone import STATIC, plotly_script
from twin.dashboard.views import asset_view, setup_view
from twin.runtime.daemon.host import Host


def page_routes(host: Host) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    def page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    @router.get("/static/plotly.js")
    def plotly() -> FileResponse:
        return FileResponse(plotly_script())

    @router.get("/ui/fleet")
    def fleet(cursor: str = "") -> JSONResponse:
        changes = host.fleet.changes(cursor)
        setup = {"setup": setup_view(host.config)} if changes["complete"] else {}
        status = {"now": time.time(), "health": host.health()}
        return JSONResponse({**changes, **setup, **status})

    @router.get("/ui/asset")
    def asset(id: str) -> JSONResponse:
        view = host.fleet.read_twin(id, asset_view)
        return json_or_404(id, view and {**view, "history": host.history(id)})

    return router
