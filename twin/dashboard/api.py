"""The public HTTP routes, on which other programs may rely."""

import asyncio
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from twin.asset.events import Event
from twin.common.errors import RefusalError
from twin.dashboard import schemas
from twin.dashboard.access import is_trusted
from twin.dashboard.metrics import PrometheusCollector
from twin.runtime.daemon.host import Host

_LARGEST_EVENT = 65_536  # bytes
_EVENT_TIMEOUT = 30.0  # seconds


def _problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": schemas.Problem} for status in statuses}


def _event_body() -> dict[str, Any]:
    schema = Event.model_json_schema()
    schema["properties"]["time"] = {
        "type": ["string", "number"],
        "description": "RFC 3339 or Unix.",
    }
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def json_or_404(asset: str, content: object) -> JSONResponse:
    """Return the content as JSON, or raise a 404 error for the asset if the content is None."""
    if content is None:
        raise HTTPException(404, f"no sample or event has come for the asset {asset!r}")
    return JSONResponse(content)


def api_routes(host: Host) -> APIRouter:
    """Return the routes under /api, with /healthz and /metrics.

    The docstring of each route is its description in /openapi.json.
    """
    router, metrics = APIRouter(), PrometheusCollector(host)

    @router.get("/healthz")
    def health(request: Request) -> JSONResponse:
        """Answer 200 while the daemon is subscribed and its workers are alive, or else 503."""
        report = host.health()
        shown = (
            report if is_trusted(request, host.config.dashboard) else {"healthy": report["healthy"]}
        )
        return JSONResponse(shown, 200 if report["healthy"] else 503)

    @router.get("/metrics", response_class=PlainTextResponse)
    def prometheus() -> PlainTextResponse:
        """The daemon's metrics, in Prometheus's text format."""
        return PlainTextResponse(metrics.text(), media_type=CONTENT_TYPE_LATEST)

    @router.get("/api/assets", response_model=list[schemas.State])
    def states() -> Response:
        """The state of every asset, in order of id."""
        texts = (text for _, text in sorted(host.fleet.states().items()))
        return Response(f"[{','.join(texts)}]", media_type="application/json")

    @router.get("/api/assets/{asset}", response_model=schemas.State, responses=_problems(404))
    def state(asset: str) -> JSONResponse:
        """The asset's state as of its last sample."""
        return json_or_404(asset, host.fleet.state(asset))

    @router.get(
        "/api/assets/{asset}/history", response_model=schemas.History, responses=_problems(404)
    )
    def history(asset: str) -> JSONResponse:
        """The asset's earlier lives, events, alerts and states."""
        return json_or_404(asset, host.history(asset))

    @router.get("/api/groups", response_model=list[schemas.GroupDecision])
    def groups() -> JSONResponse:
        """The decision of each group that has a member with data, in order of name."""
        return JSONResponse([*host.fleet.assemblies("groups").values()])

    @router.get("/api/lines", response_model=list[schemas.LineDecision])
    def lines() -> JSONResponse:
        """The decision of each line that has a machine with data, in order of name."""
        return JSONResponse([*host.fleet.assemblies("lines").values()])

    @router.post(
        "/api/assets/{asset}/events",
        response_model=schemas.State,
        responses=_problems(404, 413, 415, 422, 503),
        openapi_extra=_event_body(),
    )
    async def report(asset: str, request: Request) -> JSONResponse:
        """Record an event. The answer is the new state, and comes once the event is on disk."""
        # This check stops cross-site requests. An HTML form cannot send this content type, and a
        # script from another origin needs a CORS preflight to send it.
        if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            raise HTTPException(415, "the body should be sent as application/json")
        try:
            host.config.profile_of(asset)
        except RefusalError as error:
            raise HTTPException(404, str(error)) from None
        body = b""
        async for piece in request.stream():
            body += piece
            if len(body) > _LARGEST_EVENT:
                raise HTTPException(413, f"an event should be under {_LARGEST_EVENT} bytes")
        try:
            answer = asyncio.wrap_future(host.submit_event(asset, body))
            reason = await asyncio.wait_for(answer, _EVENT_TIMEOUT)
        except TimeoutError:
            raise HTTPException(503, "the daemon is busy; send it again with the same id") from None
        if reason is not None:
            raise HTTPException(422, reason)
        return json_or_404(asset, await run_in_threadpool(host.fleet.state, asset))

    return router
