"""A request's body as files held in memory. Nothing in it is ever taken as a path."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request

from gustline.farm.farm import Farm
from gustline.reading.assembly import Upload, read
from gustline.service.schemas import ForecastBody
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.tables.formats.loading import ParsedUpload

_MOST_FILES = 200


@dataclass(frozen=True)
class Uploads:
    observations: list[Upload]
    weather: list[Upload]
    plan: list[Upload]


def read_farm(body: bytes | Uploads, options: Mapping[str, Any]) -> Farm:
    """A JSON body or a form's files, read with the `options` of `read`."""
    files = _from_json(body) if isinstance(body, bytes) else body
    return read(files.observations, weather=files.weather, plan=files.plan, **options)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def from_form(request: Request) -> Uploads:
    """The files of a multipart form."""
    files: dict[str, list[Upload]] = {"observations": [], "weather": [], "plan": []}
    try:
        form = await request.form(max_files=_MOST_FILES, max_fields=_MOST_FILES)
    except FormParserError:  # which older versions of Starlette let through
        raise HTTPException(400, "The body is a broken form. Send it as curl -F does.") from None
    try:
        for field, part in form.multi_items():
            if field not in files or not isinstance(part, UploadFile):
                raise InputError(
                    f'The form\'s part {quoted(field)} cannot be used. Send files as "observations", '
                    '"weather" and "plan" (curl -F observations=@scada.csv), and options in the query.',
                    code="bad-request",
                )
            name = re.split(r"[/\\]", part.filename or "")[-1][-200:]
            files[field].append(Upload(name or field, await part.read()))
    finally:
        await form.close()
    if not files["observations"]:
        raise InputError(
            'The form has no file called "observations". Send the recent readings as one.', code="bad-request"
        )
    return Uploads(**files)


def _from_json(body: bytes) -> Uploads:
    """The tables of a JSON body. They go through the reader like any file, so the same rules hold."""
    try:
        tables = ForecastBody.model_validate_json(body)
    except ValidationError as error:
        raise InputError(
            f"The body cannot be used ({explain(error.errors()[:1], depth=0)}). Send "
            '{"observations": [ROW, ...], "weather": [ROW, ...]}, and options in the query string.',
            code="bad-request",
        ) from None
    weather = [_as_upload("weather", tables.weather)] if tables.weather else []
    plan = [_as_upload("plan", tables.plan)] if tables.plan else []
    return Uploads([_as_upload("observations", tables.observations)], weather, plan)


def _as_upload(name: str, table: Any) -> Upload:
    return ParsedUpload(name, to_json(table), table)


def explain(errors: Iterable[Mapping[str, Any]], *, depth: int) -> str:
    """Pydantic's findings in a line, each under the name at `depth` in its location."""
    return "; ".join(
        ": ".join([*map(quoted, error["loc"][depth : depth + 1]), error["msg"]]) for error in errors
    )
