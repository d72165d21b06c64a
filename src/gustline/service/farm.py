"""What `gustline run` wrote for a farm: its status page and its schedules."""

from __future__ import annotations

from pathlib import Path

from fastapi import APIRouter, Response
from starlette.exceptions import HTTPException

from gustline.forecasting.products.timetable import LABEL
from gustline.operations.farm_file import FarmFile
from gustline.operations.products import PRODUCT_NAME
from gustline.service.guard import REPORT_POLICY, STATUS_PATH


def farm_routes(farm: FarmFile) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/status")
    @router.get(STATUS_PATH)
    def status() -> Response:
        return _file(
            farm.status_page, "text/html", "There is no status page before the first `gustline run`."
        )

    @router.get("/schedules/latest.csv")
    def latest() -> Response:
        return _file(farm.latest, "text/csv", "There is no forecast before the first `gustline run`.")

    @router.get("/schedules/{product}/{label}.csv")
    def schedule(product: str, label: str) -> Response:
        if not (PRODUCT_NAME.fullmatch(product) and LABEL.fullmatch(label)):
            raise HTTPException(404, "Name the day as in /schedules/day-ahead/2024-05-01.csv.")
        return _file(farm.schedule(label, product), "text/csv", f"There is no schedule for {label}.")

    return router


def _file(path: Path, media_type: str, if_absent: str) -> Response:
    """Read at one go, since a run may replace the file at any moment."""
    try:
        content = path.read_bytes()
    except OSError:
        raise HTTPException(404, if_absent) from None
    return Response(content, media_type=media_type, headers={"Content-Security-Policy": REPORT_POLICY})
