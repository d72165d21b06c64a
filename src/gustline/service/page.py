"""The page at `/` and its own endpoints. They are not public: they change with the page."""

from __future__ import annotations

from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from starlette.exceptions import HTTPException

from gustline.farm.simulate import CAPACITY, simulate
from gustline.methods.registry import METHODS
from gustline.reading.summary import summarize
from gustline.report.tables import to_csv
from gustline.service.guard import COOKIE, JOBS_PATH, results_pass
from gustline.service.job_process import FORECAST, MODEL, REPORT
from gustline.service.jobs import Jobs
from gustline.service.lane import Lane
from gustline.service.schemas import DataOptions
from gustline.service.settings import Settings
from gustline.service.uploads import Uploads, from_form, read_farm, unpacked_size
from gustline.support.errors import InputError
from gustline.tables.formats.loading import load
from gustline.tables.formats.workbook import SheetChoice

_STATIC = Path(__file__).parent / "static"
# Stated here, since the system's own table of types can be wrong.
_ASSETS = {
    "page.css": "text/css",
    "page.js": "text/javascript",
    "columns.js": "text/javascript",
    "common.js": "text/javascript",
}
_RESULTS = {FORECAST: "text/csv", MODEL: "application/octet-stream", REPORT: "text/html"}
# The report holds text from a user's file, so it runs apart from the page's origin and its token.
_REPORT_POLICY = "sandbox allow-scripts allow-downloads; frame-ancestors 'self'"


class JobOptions(DataOptions):
    method: str = "auto"
    horizon: str = "24h"


def page_routes(settings: Settings, lane: Lane, jobs: Jobs) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def index() -> Response:
        return FileResponse(_STATIC / "index.html", media_type="text/html")

    @router.get("/page/static/{name}")
    async def asset(name: str) -> Response:
        if name not in _ASSETS:
            raise HTTPException(404)
        return FileResponse(_STATIC / name, media_type=_ASSETS[name])

    @router.get("/page/setup")
    async def setup() -> Response:
        response = JSONResponse({"methods": list(METHODS), "max_body": settings.max_body})
        if settings.token is not None:
            response.set_cookie(
                COOKIE, results_pass(settings.token), path=JOBS_PATH, httponly=True, samesite="strict"
            )
        return response

    @router.get("/page/demo")
    def demo() -> Response:
        return JSONResponse(_demo_files())

    @router.post("/page/inspect")
    async def inspect(options: Annotated[DataOptions, Query()], request: Request) -> Response:
        with lane.place():
            files = await from_form(request)
            work = partial(_inspect, files, options)
            return await lane.run(lambda: JSONResponse(lane.read(work, unpacked_size(files))))

    @router.post(JOBS_PATH, status_code=202)
    async def start(options: Annotated[JobOptions, Query()], request: Request) -> dict[str, str]:
        jobs.check_room()
        order = {"method": options.method, "horizon": options.horizon, "options": options.given()}
        with lane.place():
            return {"job": await jobs.add(await from_form(request), order)}

    @router.get(JOBS_PATH + "/{job}")
    async def state(job: str) -> dict[str, Any]:
        return jobs.get(job).state

    @router.delete(JOBS_PATH + "/{job}", status_code=204)
    async def stop(job: str) -> None:
        await jobs.remove(job)

    @router.get(JOBS_PATH + "/{job}/{name}")
    async def result(job: str, name: str) -> Response:
        found = jobs.get(job)
        if name not in _RESULTS or found.state["status"] != "done":
            raise HTTPException(404, "The job has no such result.")
        policy = {"Content-Security-Policy": _REPORT_POLICY}
        return FileResponse(found.folder / name, media_type=_RESULTS[name], headers=policy)

    return router


@cache
def _demo_files() -> dict[str, str]:
    """The page sends these back like anyone's own files."""
    scada, weather = simulate(days=120)
    return {"observations": to_csv(scada), "weather": to_csv(weather), "capacity": CAPACITY}


def _inspect(files: Uploads, options: DataOptions) -> dict[str, Any]:
    """The data as understood or why it is not; and in both cases the columns to choose from."""
    found: dict[str, Any] = {"headers": [], "summary": None, "problem": None}
    try:
        tables = load(files.observations[0], SheetChoice(options.sheet), [], label="the data")
        found["headers"] = list(dict.fromkeys(name for table in tables for name in table.columns))
        del tables
        found["summary"] = summarize(read_farm(files, options.given()))
    except InputError as error:
        found["problem"] = str(error)
    return found
