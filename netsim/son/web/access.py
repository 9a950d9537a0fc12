"""Who may talk to a study's server, and how much they may send."""

from __future__ import annotations

import base64
import hmac
import ipaddress
import re
from collections.abc import Mapping

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from netsim.common.errors import InputError

MAX_JSON_BYTES = 100_000
_TOKEN = re.compile(r"[!-~]{16,1000}")
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")
"""What any web page may post anywhere without the server's consent."""


def is_loopback(host: str) -> bool:
    """Names are never looked up: whoever owns one can point it at this machine."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check_exposure(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(f"{host!r} is not a loopback address, so it needs a token: set NETSIM_TOKEN or --token-file")
    if token is not None and not _TOKEN.fullmatch(token):
        raise InputError("a token has 16 to 1000 ASCII characters and no spaces")


class Guard:
    """ASGI middleware that refuses a request before its body is read, and cuts off a body past its limit."""

    def __init__(self, app: ASGIApp, token: str | None, upload_bytes: Mapping[str, int]) -> None:
        """`upload_bytes` has the limit of each path that takes more than a little JSON."""
        self._app, self._token, self._upload_bytes = app, token, upload_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, limit = Headers(scope=scope), self._upload_bytes.get(scope["path"], MAX_JSON_BYTES)
        try:
            self._check_caller(headers)
            _check_browser(scope["method"], headers)
            _check_size(int(headers.get("content-length", 0)), limit)
        except HTTPException as refusal:
            await JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)(scope, receive, send)
        else:
            await self._app(scope, _limited(receive, limit), send)

    def _check_caller(self, headers: Headers) -> None:
        if self._token is None:
            host = _HOST.fullmatch(headers.get("host", ""))
            if not host or not is_loopback(host[1] or host[2]):  # DNS rebinding
                raise HTTPException(403, "without a token, Host must be localhost or a loopback address")
        elif not hmac.compare_digest(_offered_token(headers), self._token.encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="netsim"'}
            raise HTTPException(401, "send the token as Authorization: Bearer, or as the password", challenge)


def _offered_token(headers: Headers) -> bytes:
    """A browser cannot be told to send a bearer token, but it does ask for a password."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return credentials.strip().encode() if scheme.lower() == "bearer" else b""


def _check_browser(method: str, headers: Headers) -> None:
    """Another site may link to the report, since no GET changes the study, and do nothing else."""
    if method == "GET" and headers.get("sec-fetch-dest") == "document":
        return
    foreign_origin = "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")
    if foreign_origin or headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        raise HTTPException(403, "requests from other web pages are refused")
    if method == "POST" and headers.get("content-type", "").partition(";")[0].strip().lower() in _FORM_TYPES:
        raise HTTPException(415, "send Content-Type: application/json, or application/octet-stream for a file")


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise HTTPException(413, f"the body is over the limit of {limit:,} bytes")


def _limited(receive: Receive, limit: int) -> Receive:
    """A chunked body does not announce its length."""
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        _check_size(size, limit)
        return message

    return counted
