"""A study over HTTP. The server keeps no state, so the commands may use the same study meanwhile."""

import json
import logging
import math
import socket
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from pydantic import BaseModel, ConfigDict, Field, create_model
from starlette.requests import ClientDisconnect

from netsim.common.errors import InputError
from netsim.common.strict_json import to_json
from netsim.common.version import __version__
from netsim.pm import Selection
from netsim.son.answers import Receipt, Status, Suggestion
from netsim.son.assignments import named_values
from netsim.son.study import Study
from netsim.son.web.access import Guard, check_exposure
from netsim.tasks.logbook.store import StorageError

_FILE_BODY = {"required": True, "content": {"application/octet-stream": {"schema": {"type": "string"}}}}
_drawing = threading.Lock()  # Matplotlib is not thread-safe
_routes = APIRouter()


class Outlook(BaseModel):
    """The network's state to expect, such as {"load": 6}."""

    model_config = ConfigDict(extra="forbid", strict=True)
    context: dict[str, float] = {}


class Measurement(Outlook):
    """A period's result. A `key` counts once, which makes a retry safe."""

    value: float
    setting: dict[str, float] | str | None = None
    readings: dict[str, float] = {}
    signals: dict[str, float | None] = {}
    key: str | None = None


# `cells` is spelt as the flag is, so it stands in `Upload`.
_SELECTING: dict[str, Any] = {
    each.name: (each.type, each.default) for each in fields(Selection) if each.name != "cells"
}
_SelectionQuery: Any = create_model("SelectionQuery", **_SELECTING)


class Upload(_SelectionQuery):
    """The flags of `netsim son observe`, and the file's name for the history."""

    model_config = ConfigDict(extra="forbid")
    kpi: str
    name: str = Field(default="upload", max_length=200, pattern=r"^[^./\\:\x00-\x1f][^/\\:\x00-\x1f]*$")
    setting: str | None = None
    reading: list[str] = Field(default=[])
    context: list[str] = Field(default=[])
    signal: list[str] = Field(default=[])
    key: str | None = None
    cell: list[str] = Field(default=[])

    def observe(self, study: Study, path: Path) -> Receipt:
        selection = Selection(tuple(self.cell), **self.model_dump(include=set(_SELECTING)))
        given: dict[str, Any] = {"readings": named_values(self.reading), "context": named_values(self.context)}
        given["signals"] = named_values(self.signal)
        try:
            return study.observe(
                files=[path], kpi=self.kpi, selection=selection, setting=self.setting, key=self.key, **given
            )
        except InputError as error:
            raise type(error)(str(error).replace(str(path), self.name)) from None


class Question(BaseModel):
    """The flags of `netsim son status`."""

    model_config = ConfigDict(extra="forbid")
    at: str | None = None
    context: list[str] = []


def _study(request: Request) -> Study:
    """Opened anew each time, in case the file has been replaced."""
    return Study(request.app.state.path)


Opened = Annotated[Study, Depends(_study)]


@_routes.post("/suggestion", response_model=Suggestion)
def suggest(study: Opened, outlook: Outlook | None = None) -> Response:
    """The setting to deploy next. It is a POST because the next observation is booked to it."""
    return _json(study.suggest(outlook.context if outlook else None))


@_routes.post("/observations", response_model=Receipt)
def observe(study: Opened, measurement: Measurement) -> Response:
    """Record a period's value."""
    signals = {name: math.nan if number is None else number for name, number in measurement.signals.items()}
    return _json(study.observe(**measurement.model_dump(exclude={"signals"}), signals=signals))


@_routes.post("/counters", response_model=Receipt, openapi_extra={"requestBody": _FILE_BODY})
async def observe_file(study: Opened, upload: Annotated[Upload, Query()], request: Request) -> Response:
    """Record a period from the counter file, or zip of them, that is the body. The same content counts once."""
    with tempfile.TemporaryDirectory(prefix="netsim-") as folder:
        path = Path(folder, upload.name)
        with path.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        return _json(await run_in_threadpool(upload.observe, study, path))


@_routes.get("/status", response_model=Status)
def status(study: Opened, question: Annotated[Question, Query()]) -> Response:
    """The history and the recommendation."""
    return _json(study.status(question.at, named_values(question.context)))


@_routes.get("/", response_class=HTMLResponse)
def report(study: Opened) -> Response:
    """The status as a page."""
    with _drawing:
        return HTMLResponse(study.page(), headers={"Cache-Control": "no-store", "X-Frame-Options": "DENY"})


def _json(answer: Any) -> Response:
    return Response(to_json(asdict(answer)), media_type="application/json")


def _refusal(request: Request, error: Exception) -> Response:
    detail, code = str(error), 503 if isinstance(error, StorageError | OSError) else 422
    if isinstance(error, RequestValidationError):  # FastAPI's own answer echoes the input, and fails on NaN
        detail = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
    return Response(json.dumps({"detail": detail}), code, media_type="application/json")


def _app(study: Study, token: str | None, max_upload_mb: int) -> FastAPI:
    # The interactive documentation pages would load their scripts from other sites.
    app = FastAPI(title="netsim study", version=__version__, docs_url=None, redoc_url=None)
    app.state.path = study.path
    app.include_router(_routes)
    for kind in (InputError, OSError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refusal)
    app.add_middleware(Guard, token=token, upload_bytes={"/counters": max_upload_mb * 10**6})
    return app


def serve(study: Study, host: str, port: int, token: str | None, max_upload_mb: int) -> None:
    """Answer requests until interrupted. Port 0 takes any free one."""
    check_exposure(host, token)
    app = _app(study, token, max_upload_mb)
    family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {shown}:{port}: {error.strerror}") from None
    with listener, suppress(KeyboardInterrupt):
        logging.getLogger("netsim").info("Serving %s at http://%s:%d/", study.path, shown, listener.getsockname()[1])
        config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", proxy_headers=False)
        uvicorn.Server(config).run([listener])
