"""The application: the guard, the routes, and one form for every error."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from gustline import __version__
from gustline.service.api import api_routes
from gustline.service.farm import farm_routes
from gustline.service.guard import Guard
from gustline.service.jobs import Jobs
from gustline.service.models import ModelStore
from gustline.service.page import page_routes
from gustline.service.pool import WorkerPool
from gustline.service.settings import Settings
from gustline.service.uploads import explain
from gustline.support.errors import InputError


def create_app(settings: Settings, pool: WorkerPool) -> FastAPI:
    store = ModelStore(settings.models)
    jobs = Jobs(settings)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # Loaded now, so that there is a version to fall back on while a file is being replaced.
        await asyncio.to_thread(store.all)
        pool.start(store)
        yield
        await jobs.close()
        pool.close()

    app = FastAPI(
        title="Gustline",
        version=__version__,
        summary="Wind power and wind speed forecasts with calibrated quantiles.",
        lifespan=lifespan,
        docs_url=None,  # both documentation pages fetch their scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
    )
    app.include_router(api_routes(store, pool, has_token=settings.token is not None))
    app.include_router(page_routes(settings, store, pool, jobs))
    if settings.farm is not None:
        app.include_router(farm_routes(settings.farm))
    app.add_middleware(Guard, settings=settings)

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> Response:
        return JSONResponse({"detail": str(error).encode(errors="replace").decode()}, 422)

    @app.exception_handler(RequestValidationError)
    async def bad_option(request: Request, error: RequestValidationError) -> Response:
        faults = explain(error.errors(), depth=1)
        return JSONResponse(
            {"detail": f"An option cannot be used ({faults}). /openapi.json lists them."}, 422
        )

    @app.exception_handler(ClientDisconnect)
    async def gone(request: Request, error: ClientDisconnect) -> Response:
        return JSONResponse({"detail": "The request's body was cut short."}, 400)

    @app.exception_handler(Exception)
    async def fault(request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": "The service failed on this request. Its log says why."}, 500)

    return app
