"""The page at `/` and its own endpoints. They are not public: they change with the page."""

from __future__ import annotations

import asyncio
from functools import cache, partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from gustline.farm.simulate import CAPACITY, simulate
from gustline.forecasting.forecaster import Forecaster
from gustline.methods.registry import METHODS
from gustline.report.tables import to_csv
from gustline.service.api import describe_model
from gustline.service.form import STATIC, index_html
from gustline.service.guard import COOKIE, JOBS_PATH, REPORT_POLICY, results_pass
from gustline.service.inspection import inspect_files
from gustline.service.job_process import FORECAST, MODEL, REPORT
from gustline.service.jobs import Jobs
from gustline.service.models import ModelStore
from gustline.service.pool import WorkerPool
from gustline.service.schemas import DataOptions
from gustline.service.settings import Settings
from gustline.service.uploads import Uploads, from_form
from gustline.service.wording import METHOD_LINES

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


def page_routes(settings: Settings, store: ModelStore, pool: WorkerPool, jobs: Jobs) -> APIRouter:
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
        with pool.place():
            files, model = await from_form(request), await served(options)
            how, target = _how_to_read(options, model), model.fitted.target if model else None
            work = partial(inspect_files, files, how, target, fetches=_fetches(files, options))
            return JSONResponse(await pool.run(work))

    @router.post(JOBS_PATH, status_code=202)
    async def start(options: Annotated[JobOptions, Query()], request: Request) -> dict[str, str]:
        jobs.check_room()
        with pool.place():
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
        watched_job = jobs.get(job)
        watched_job.watched = True
        return watched_job.state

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
    return options.given() if model is None else model.fitted.reading_options_with(options.given())
