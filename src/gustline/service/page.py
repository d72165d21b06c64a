"""The page at `/` and its own endpoints. They are not public: they change with the page."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from functools import cache, partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from gustline.farm.farm import Farm
from gustline.farm.simulate import CAPACITY, simulate
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.model.fitted import Target
from gustline.methods.registry import METHODS
from gustline.reading.summary import summarize
from gustline.report.opening import without_weather
from gustline.report.tables import to_csv
from gustline.report.wording import target_label
from gustline.service.api import describe_model
from gustline.service.form import STATIC, index_html
from gustline.service.guard import COOKIE, JOBS_PATH, REPORT_POLICY, results_pass
from gustline.service.job_process import FORECAST, MODEL, REPORT, check_zone
from gustline.service.jobs import Jobs
from gustline.service.lane import Lane
from gustline.service.models import ModelStore, reading_options
from gustline.service.schemas import DataOptions
from gustline.service.settings import Settings
from gustline.service.uploads import Uploads, from_form, read_farm, unpacked_size
from gustline.service.wording import FIELDS, METHOD_LINES, ROLE_NAMES, as_field
from gustline.support.errors import InputError
from gustline.tables.columns.quantities import is_derived
from gustline.tables.formats.loading import load
from gustline.tables.formats.workbook import SheetChoice

# Stated here, since the system's own table of types can be wrong.
_ASSETS = {
    "page.css": "text/css",
    "page.js": "text/javascript",
    "columns.js": "text/javascript",
    "job.js": "text/javascript",
    "common.js": "text/javascript",
}
_RESULTS = {FORECAST: "text/csv", MODEL: "application/octet-stream", REPORT: "text/html"}


class PageOptions(DataOptions):
    model: str | None = None  # a served model's name; without one, a new model is fitted


class JobOptions(PageOptions):
    method: str = "auto"
    horizon: str = "24h"


def page_routes(settings: Settings, store: ModelStore, lane: Lane, jobs: Jobs) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    async def served(options: PageOptions) -> Forecaster | None:
        return None if options.model is None else (await asyncio.to_thread(store.get, options.model)).loaded()

    @router.api_route("/", methods=["GET", "HEAD"])
    async def index() -> Response:
        return HTMLResponse(index_html())

    @router.get("/page/static/{name}")
    async def asset(name: str) -> Response:
        if name not in _ASSETS:
            raise HTTPException(404)
        return FileResponse(STATIC / name, media_type=_ASSETS[name])

    @router.get("/page/setup")
    def setup() -> Response:
        methods = {name: METHOD_LINES.get(name, "") for name in METHODS}
        models = [
            describe_model(name, entry).model_dump() for name, entry in store.all().items() if entry.model
        ]
        farm = settings.farm and settings.farm.name
        response = JSONResponse(
            {"methods": methods, "models": models, "max_body": settings.max_body, "farm": farm}
        )
        if settings.token is not None:
            # With no path, a browser takes this route's folder as it sees it, behind any proxy's prefix.
            response.set_cookie(
                COOKIE, results_pass(settings.token), path=None, httponly=True, samesite="strict"
            )
        return response

    @router.get("/page/demo")
    def demo() -> Response:
        return JSONResponse(_demo_files())

    @router.post("/page/inspect")
    async def inspect(options: Annotated[PageOptions, Query()], request: Request) -> Response:
        with lane.place():
            files, model = await from_form(request), await served(options)
            how, target = _how_to_read(options, model), model.fitted.target if model else None
            work = partial(_inspect, files, how, target, fetches=_fetches(files, options))
            return await lane.run(lambda: JSONResponse(lane.read(work, unpacked_size(files))))

    @router.post(JOBS_PATH, status_code=202)
    async def start(options: Annotated[JobOptions, Query()], request: Request) -> dict[str, str]:
        jobs.check_room()
        with lane.place():
            files, model = await from_form(request), await served(options)
            order = {
                "method": options.method,
                "horizon": options.horizon,
                "options": _how_to_read(options, model),
                "fetch": _fetches(files, options),
                "weather_url": settings.weather_url,
            }
            return {"job": await jobs.add(files, order, model)}

    @router.get(JOBS_PATH + "/{job}")
    async def state(job: str) -> dict[str, Any]:
        found = jobs.get(job)
        found.watched = True
        return found.state

    @router.post(JOBS_PATH + "/{job}/leave", status_code=204)
    async def leave(job: str) -> None:
        jobs.leave(job)

    @router.delete(JOBS_PATH + "/{job}", status_code=204)
    async def stop(job: str) -> None:
        await jobs.remove(job)

    @router.get(JOBS_PATH + "/{job}/{name}")
    async def result(job: str, name: str) -> Response:
        found = jobs.get(job)
        if name not in _RESULTS or found.state["status"] != "done" or not (found.folder / name).exists():
            raise HTTPException(404, "The job has no such result.")
        policy = {"Content-Security-Policy": REPORT_POLICY}
        return FileResponse(found.folder / name, media_type=_RESULTS[name], headers=policy)

    return router


@cache
def _demo_files() -> dict[str, str]:
    """The page sends these back like anyone's own files."""
    scada, weather = simulate(days=120)
    return {"observations": to_csv(scada), "weather": to_csv(weather), "capacity": CAPACITY}


def _fetches(files: Uploads, options: DataOptions) -> bool:
    """Only coordinates that were typed lead to a provider, never those that a model remembers."""
    return bool(options.location) and not files.weather


def _how_to_read(options: DataOptions, model: Forecaster | None) -> dict[str, Any]:
    return options.given() if model is None else reading_options(model, options.given())


def _inputs(farm: Farm) -> list[dict[str, Any]]:
    """The rows of the column check. `header` is the name by which the options can restate a column."""
    headers = {name: given for source in farm.weather for given, name in source.columns.items()}
    rows = []
    for column in farm.columns:
        unit = f" ({column.unit})" if column.unit and column.unit not in column.name else ""
        rows.append(
            {
                "name": column.name,
                "header": None if is_derived(column) else headers.get(column.name, column.name),
                "meaning": ROLE_NAMES.get(column.role, column.role) + unit,
                "known": column.known,
            }
        )
    return rows


def _inspect(files: Uploads, how: dict[str, Any], target: Target | None, *, fetches: bool) -> dict[str, Any]:
    """The data as understood or why it is not; and in both cases the columns to choose from."""
    found: dict[str, Any] = {"headers": [], "summary": None, "problem": None, "fields": []}
    with suppress(InputError):  # reading says so too, unless an option mends it
        sheet, encoding = SheetChoice(how.get("sheet")), how.get("encoding")
        tables = load(files.observations[0], sheet, [], label="the data", encoding=encoding)
        found["headers"] = list(dict.fromkeys(name for table in tables for name in table.columns))
        del tables
    try:
        farm = read_farm(files, how)
        if fetches:
            check_zone(farm)
        if target is not None:
            target.check(farm)
    except InputError as error:
        fields = [keyword for keyword in error.diagnostic.options if keyword in FIELDS]
        return found | {"problem": error.diagnostic.spelt(as_field), "fields": fields}
    worded = {"label": target_label(farm), "notes": farm.notes_for(as_field), "columns": _inputs(farm)}
    return found | {
        "summary": summarize(farm) | worded | {"lacks_weather": not fetches and bool(without_weather(farm))}
    }
