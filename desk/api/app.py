"""The desk as an ASGI application."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CollectorRegistry

from consumers.errors import ServiceError
from consumers.monitoring import PROBES, Health, probe
from desk.api import accounts, calls, exports, models, session, status, stress
from desk.api.context import FOR_VIEWERS, Context
from desk.api.guard import Guard
from schemas.errors import InvalidEvent

WEB = Path(__file__).resolve().parents[1] / "web"


def create_app(context: Context, registry: CollectorRegistry, health: Callable[[], Health]) -> FastAPI:
    app = FastAPI(
        title="margin-engine desk",
        version=version("margin-engine"),
        description="Money is a decimal string; positive means that the member owes.",
        docs_url=None,  # both pages load their scripts from other hosts
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": models.Problem}, 503: {"model": models.Problem}},
    )
    app.state.context = context
    app.add_middleware(Guard, settings=context.settings)
    for module in (status, accounts, calls, stress, exports):
        app.include_router(module.router, dependencies=FOR_VIEWERS)
    app.include_router(session.router)
    for kind in (RequestValidationError, InvalidEvent, ServiceError):
        app.add_exception_handler(kind, _problem)

    def answer_probe(request: Request) -> Response:
        code, content_type, body = probe(
            request.scope["path"], request.headers.get("accept", ""), registry, health
        )
        return Response(body, code, {"Content-Type": content_type})

    for path in PROBES:
        app.add_route(path, answer_probe)
    app.add_route("/", lambda _request: FileResponse(WEB / "index.html"))
    app.mount("/static", StaticFiles(directory=WEB))
    return app


async def _problem(_request: Request, error: Exception) -> Response:
    """Names field and cause, and never repeats the input, which may be a token."""
    detail = str(error)
    if isinstance(error, RequestValidationError):
        detail = "; ".join(
            f"{'.'.join(map(str, fault['loc'][1:])) or 'body'}: {fault['msg'].removeprefix('Value error, ')}"
            for fault in error.errors()[:5]
        )
        if error.errors()[0]["type"] == "json_invalid":
            detail = "body: is not valid JSON"
    return JSONResponse({"detail": detail}, 503 if isinstance(error, ServiceError) else 422)
