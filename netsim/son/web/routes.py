"""A study's routes. They keep no state, so the commands may use the same study meanwhile."""

import io
import math
import os
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from netsim.common.errors import InputError
from netsim.common.strict_json import to_json
from netsim.logbook.ledger import Record
from netsim.pm.recipes import Recipe, propose
from netsim.pm.rows import Contents, contents
from netsim.son.assignments import named_values
from netsim.son.state.answers import Deployed, LoopStatus, Receipt, Status, Suggestion, as_json
from netsim.son.web.query_strings import as_meant
from netsim.son.web.requests import (
    Approval,
    Cancellation,
    Confirmation,
    Export,
    GoLive,
    Measurement,
    Outlook,
    Question,
    RecipeChange,
    Rows,
    Upload,
    Withdrawal,
)
from netsim.son.web.seen import SeenStudy, check_revision

UPLOADS = ("/counters", "/contents")
_FILE_BODY = {
    "requestBody": {"required": True, "content": {"application/octet-stream": {"schema": {"type": "string"}}}}
}
_PRIVATE = {"Cache-Control": "no-store", "X-Frame-Options": "DENY", "X-Content-Type-Options": "nosniff"}

routes = APIRouter()


def _study(request: Request, study_revision: Annotated[str | None, Header()] = None) -> SeenStudy:
    """Opened anew each time, in case the file has been replaced."""
    return SeenStudy(request.app.state.path, study_revision)


Opened = Annotated[SeenStudy, Depends(_study)]


@routes.get("/", response_class=HTMLResponse)
def console(study: Opened, request: Request, whole_range: bool = False) -> Response:
    """The console. Like every GET, it changes nothing."""
    return HTMLResponse(study._page(request.app.state.upload_bytes, whole_range), headers=_PRIVATE)


@routes.get("/before-after", response_class=HTMLResponse)
def before_after(study: Opened) -> Response:
    """What the tuning has changed, as a page to print."""
    return HTMLResponse(study._before_after(), headers=_PRIVATE)


@routes.post("/suggestion", response_model=Suggestion)
def suggest(study: Opened, outlook: Outlook | None = None) -> Response:
    """The setting to deploy next. It is a POST because the next observation may be booked to it."""
    return _json(study.suggest(outlook.context if outlook else None))


@routes.post("/deployments", response_model=Deployed)
def deploy(study: Opened, live: GoLive | None = None) -> Response:
    """Record when a setting went live. What is already in force is not recorded again."""
    live = live or GoLive()
    study.dry_run, study.takes_suggestion = live.dry_run, live.setting is None
    return _json(study.deploy(live.setting, live.at))


@routes.post("/deployments/cancellation", response_model=Deployed)
def cancel(study: Opened, cancellation: Cancellation) -> Response:
    """Take a deployment back, and book its readings anew."""
    study.dry_run = cancellation.dry_run
    return _json(study.cancel_deployment(cancellation.at))


@routes.post("/recipe")
def change_recipe(study: Opened, change: RecipeChange) -> Response:
    """Change how later files are read."""
    if not (changes := change.changes()):
        raise InputError("give a KPI, a weight or edges")
    study.set_recipe(changes)
    return _recipe(study)


@routes.post("/recipe/reset")
def reset_recipe(study: Opened) -> Response:
    """Forget the recipe and what was chosen of it, so that the next files propose one."""
    study.set_recipe(dict.fromkeys(Recipe.model_fields))
    return _recipe(study)


@routes.post("/approval", response_model=LoopStatus)
def approve(study: Opened, approval: Approval | None = None) -> Response:
    """Let the loop write a change in its next window."""
    study.takes_suggestion = True
    study.approve((approval or Approval()).setting)
    return _json(study.loop())


@routes.post("/pause", response_model=LoopStatus)
def pause(study: Opened) -> Response:
    """Stop the loop from writing."""
    study.pause()
    return _json(study.loop())


@routes.post("/resumption", response_model=LoopStatus)
def resume(study: Opened) -> Response:
    """End a pause."""
    study.resume()
    return _json(study.loop())


@routes.post("/rollback", response_model=LoopStatus)
def roll_back(study: Opened) -> Response:
    """Ask the loop's next pass to restore the start in every cell, and pause it."""
    study.restore()
    return _json(study.loop())


@routes.post("/changes")
def prepare_changes(study: Opened, export: Export | None = None) -> Response:
    """Make the next suggestion the pending one, and give the `names` of its files and the study's `revision`."""
    files, revision = study.change_files((export or Export()).format, suggest=True)
    return _json({"names": list(files), "revision": revision})


@routes.get("/changes.zip", response_class=Response, responses={200: {"content": {"application/zip": {"schema": {}}}}})
def download_changes(study: Opened, format: str | None = None, revision: str | None = None) -> Response:
    """The pending change with its rollback file. A link cannot send a header, so its `revision` is in the query."""
    content, (files, present) = io.BytesIO(), study.change_files(format)
    check_revision(revision, present)
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, file in files.items():
            archive.writestr(name, file)
    headers = _PRIVATE | {"Content-Disposition": 'attachment; filename="changes.zip"'}
    return Response(content.getvalue(), media_type="application/zip", headers=headers)


@routes.post("/observations", response_model=Receipt)
def observe(study: Opened, measurement: Measurement) -> Response:
    """Record a period's value."""
    signals = {name: math.nan if number is None else number for name, number in measurement.signals.items()}
    return _json(study.observe(**measurement.model_dump(exclude={"signals"}), signals=signals))


@routes.post("/observations/{number}/confirmation", response_model=Record)
def confirm(study: Opened, number: int, confirmation: Confirmation | None = None) -> Response:
    """Let a doubted observation count."""
    return _json(study.confirm(number, (confirmation or Confirmation()).scale))


@routes.post("/observations/{number}/withdrawal", response_model=Record)
def withdraw(study: Opened, number: int, withdrawal: Withdrawal | None = None) -> Response:
    """Stop counting an observation."""
    study.withdraw(number, (withdrawal or Withdrawal()).reason)
    return _json(study._history()[number - 1])


@routes.post("/counters", response_model=Receipt, openapi_extra=_FILE_BODY)
async def observe_file(study: Opened, upload: Annotated[Upload, Query()], request: Request) -> Response:
    """Record the counter file, or archive of them, that is the body. Each cell and period counts once."""

    study.shown = upload.shown

    def record(path: Path) -> Response:
        meant = upload.model_copy(update=as_meant(request.url.query, upload.model_dump(), lambda: _names(path, upload)))
        given = meant.model_dump(include={"kpi", "setting", "key", "at", "dry_run"})
        given |= {"readings": named_values(meant.reading), "context": named_values(meant.context)}
        return _json(
            study.observe(files=[path], selection=meant.selection(), signals=named_values(meant.signal), **given)
        )

    answer = await _with_body(request, upload.name, record)
    if upload.dry_run:
        answer.headers["Study-Revision"] = study.revision
    return answer


@routes.post("/contents", openapi_extra=_FILE_BODY)
async def list_file(rows: Annotated[Rows, Query()], request: Request) -> Response:
    """The `names` that the file holds, and a `recipe` if a preset knows them. Nothing is recorded."""

    def listed(path: Path) -> Response:
        held = _contents(path, rows)
        recipe = propose(held)
        return _json({"names": held.names, "recipe": recipe and recipe.model_dump(mode="json")})

    return await _with_body(request, rows.name, listed)


@routes.get("/status", response_model=Status)
def status(study: Opened, question: Annotated[Question, Query()]) -> Response:
    """The history, the doubts and the recommendation."""
    return _json(study.status(question.at, named_values(question.context)))


@routes.get("/history.csv", response_class=Response, responses={200: {"content": {"text/csv": {"schema": {}}}}})
def download(study: Opened) -> Response:
    """Every observation, in a row of its own."""
    headers = _PRIVATE | {"Content-Disposition": 'attachment; filename="history.csv"'}
    return Response(study._history_csv().encode("utf-8-sig", "replace"), media_type="text/csv", headers=headers)


async def _with_body(request: Request, name: str, use: Callable[[Path], Response]) -> Response:
    """The body is a file for as long as it is used. No answer names the folder that held it."""
    with tempfile.TemporaryDirectory(prefix="netsim-") as folder:
        if len(os.fsencode(name)) > 255:
            raise InputError("the file's name is too long")
        path = Path(folder, name)
        with path.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        try:
            answer = await run_in_threadpool(use, path)
        except InputError as error:
            raise type(error)(str(error).replace(folder + os.sep, "")) from None
        plain = bytes(answer.body).replace(to_json(folder + os.sep)[1:-1].encode(), b"")
        return Response(plain, media_type=answer.media_type)


def _recipe(study: SeenStudy) -> Response:
    return _json(dict(zip(("recipe", "choices"), study.recipe(), strict=True)))


def _contents(path: Path, rows: Rows) -> Contents:
    """Of the whole file, since a time in the query may still have a space for its plus."""
    return contents([path], rows.model_copy(update={"since": None, "until": None}).selection())


def _names(path: Path, upload: Upload) -> list[str]:
    try:
        return _contents(path, upload).names
    except InputError:
        return []


def _json(answer: Any) -> Response:
    return Response(to_json(answer if isinstance(answer, dict) else as_json(answer)), media_type="application/json")
