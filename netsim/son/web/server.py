"""A study's server: the routes behind their guard, on a socket."""

import json
import logging
import socket
from contextlib import AbstractContextManager, nullcontext, suppress

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.requests import ClientDisconnect

from netsim.common.errors import InputError
from netsim.common.texts import valid_text
from netsim.common.version import __version__
from netsim.logbook.store import StorageError
from netsim.son.intake.entry import ChangedError
from netsim.son.study import Study
from netsim.son.web.access import Guard, check_exposure
from netsim.son.web.routes import UPLOADS, routes


def _refusal(request: Request, error: Exception) -> Response:
    code = 503 if isinstance(error, StorageError | OSError) else 409 if isinstance(error, ChangedError) else 422
    detail = str(error)
    if isinstance(error, RequestValidationError):  # FastAPI's own answer echoes the input, and fails on NaN
        detail = "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
    return Response(json.dumps({"detail": valid_text(detail)}), code, media_type="application/json")


def _app(study: Study, token: str | None, max_upload_mb: int) -> FastAPI:
    # The interactive documentation pages would load their scripts from other sites.
    app = FastAPI(title="netsim study", version=__version__, docs_url=None, redoc_url=None)
    app.state.path, app.state.upload_bytes = study.path, max_upload_mb * 10**6
    app.include_router(routes)
    for kind in (InputError, OSError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refusal)
    app.add_middleware(Guard, token=token, upload_bytes=dict.fromkeys(UPLOADS, app.state.upload_bytes))
    return app


def serve(
    study: Study,
    host: str,
    port: int,
    token: str | None,
    max_upload_mb: int,
    meanwhile: AbstractContextManager[None] | None = None,
) -> None:
    """Answer requests until interrupted. Port 0 takes any free one. `meanwhile` begins once the port is open."""
    check_exposure(host, token)
    app = _app(study, token, max_upload_mb)
    family, shown = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {shown}:{port}: {error.strerror}; try another --port") from None
    with listener, meanwhile or nullcontext(), suppress(KeyboardInterrupt):
        with suppress(InputError):
            study.page()  # loads the library and the templates, which the first visitor would wait for
        logging.getLogger("netsim").info("Serving %s at http://%s:%d/", study.path, shown, listener.getsockname()[1])
        config = uvicorn.Config(app, log_level="warning", lifespan="off", ws="none", proxy_headers=False)
        uvicorn.Server(config).run([listener])
