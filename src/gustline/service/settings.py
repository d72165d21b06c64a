"""How a service is set up."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gustline.operations.farm_file import FarmFile

# By default there is a worker for each core, within these bounds. A second worker lets short requests pass
# a long one even on one core. Each holds the libraries and every model, so more are not started unasked.
FEWEST_WORKERS, MOST_WORKERS = 2, 4


@dataclass(frozen=True)
class Settings:
    models: Path
    token: str | None = field(default=None, repr=False)
    max_body: int = 64 * 2**20  # bytes
    queue: int = 32  # forecast requests being received, waiting or worked on
    weather_url: str | None = field(default=None, repr=False)  # None is Open-Meteo's own; it may hold a key
    farm: FarmFile | None = None  # whose status page and schedules are served
    workers: int | None = None  # processes that make forecasts; None goes by the cores
    upload_pause: float = 30  # seconds for which a body may stall, since it holds a place in the queue
    unfinished_jobs: int = 4  # of the page; one runs and the others wait
    reload_seconds: float = 15  # for which an unfinished job outlives its page
    kept_jobs: int = 8
    job_seconds: float = 3600  # how long a job may run, and how long its results are kept
