"""The public routes: /health and /v1."""

from __future__ import annotations

import asyncio
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response, Security
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException

from gustline import __version__
from gustline.farm.clock import Clock
from gustline.service import schemas
from gustline.service.answers import forecast_answer
from gustline.service.models import Entry, ModelStore
from gustline.service.pool import WorkerPool
from gustline.service.uploads import from_form, media_type
from gustline.support.durations import describe

_JSON, _FORM = "application/json", "multipart/form-data"
_PREDICT_OPTIONS = {
    "horizon",
    "quantiles",
    "issue_time",
    "total",
    "ramp",
    "ramp_window",
    "day",
    "period",
    "energy",
    "potential",
}
_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_BODIES = {
    _JSON: {"schema": schemas.ForecastBody.model_json_schema()},
    _FORM: {
        "schema": {
            "type": "object",
            "required": ["observations"],
            "properties": {"observations": _FILES, "weather": _FILES, "plan": _FILES},
        }
    },
}
_CSV_HEADERS = {
    "Gustline-Notes": "With CSV: `notes` as JSON, as many as fit.",
    "Gustline-Failures": "With CSV: `failures` as JSON, as many as fit.",
    "Gustline-Failure-Count": "With CSV: how many sites have no forecast.",
    "Gustline-Warnings": "With CSV: `warnings` as JSON, as many as fit.",
    "Gustline-Warning-Count": "With CSV: how many warnings there are.",
}
_REFUSALS = {
    401: "The token is missing or wrong.",
    403: "The request came from another site's page, or by a foreign host name.",
    404: "There is no such model.",
    408: "The body stopped coming.",
    409: "The model's file cannot be loaded.",
    413: "The body is too large.",
    415: "The body is neither JSON nor a form.",
    422: "The data or an option cannot be used.",
    503: "The queue is full.",
}
_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "model": schemas.Forecast,
        "description": "The forecast table.",
        "content": {"text/csv": {"schema": {"type": "string"}}},
        "headers": {
            name: {"description": text, "schema": {"type": "string"}} for name, text in _CSV_HEADERS.items()
        },
    },
    **{status: {"model": schemas.Error, "description": text} for status, text in _REFUSALS.items()},
}


def api_routes(store: ModelStore, pool: WorkerPool, *, has_token: bool) -> APIRouter:
    router = APIRouter()
    # The guard enforces the token; this only declares it in OpenAPI.
    secured = [Security(HTTPBearer(auto_error=False))] if has_token else []

    @router.head("/health", include_in_schema=False)
    @router.get("/health", operation_id="health")
    async def health() -> schemas.Health:
        """Answers at once, however busy the service is."""
        return schemas.Health(status="ok", version=__version__)

    @router.get("/v1/models", operation_id="models", dependencies=secured)
    def models() -> schemas.Models:
        """The models in the folder."""
        return schemas.Models(models=[describe_model(name, entry) for name, entry in store.all().items()])

    @router.post(
        "/v1/models/{name}/forecast",
        operation_id="forecast",
        dependencies=secured,
        responses=_RESPONSES,
        openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
    )
    async def forecast(
        name: str, options: Annotated[schemas.ForecastOptions, Query()], request: Request
    ) -> Response:
        """The same table as `gustline forecast FILE --model NAME.gustline`.

        Data options that are left out are those that the model was fitted with.
        """
        if media_type(request) not in _BODIES:
            raise HTTPException(415, f"Send the data as {_JSON}, or as files in {_FORM}.")
        accept = request.headers.get("accept", "")
        as_csv = options.format == "csv" if options.format else "text/csv" in accept and _JSON not in accept
        with pool.place():
            body = await (request.body() if media_type(request) == _JSON else from_form(request))
            entry = await asyncio.to_thread(store.get, name)
            work = partial(
                forecast_answer,
                body=body,
                data_options=options.given(),
                predict_options=options.model_dump(include=_PREDICT_OPTIONS),
                load_error=entry.error,
                as_csv=as_csv,
            )
            answer = await pool.run(work, entry.loaded())
        return Response(answer.text, media_type=answer.media_type, headers=answer.headers)

    return router


def describe_model(name: str, entry: Entry) -> schemas.Model:
    if (model := entry.model) is None:
        return schemas.Model(name=name, error=entry.error)
    target = model.fitted.target
    return schemas.Model(
        name=name,
        method=model.method,
        horizon=str(model.horizon),
        step=describe(target.step),
        quantiles=list(model.quantiles),
        target=target.name,
        unit=target.unit,
        sites=list(model.fitted.sites),
        trained_until=Clock(target.zone).text(model.fitted.until),
        error=entry.error,
    )
