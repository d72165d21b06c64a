"""The fields of the public routes, as OpenAPI shows them. They are frozen: add, but never rename."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Rows = list[dict[str, Any]] | dict[str, list[Any]]


class DataOptions(BaseModel):
    """The command's data options. None of them names a file."""

    model_config = ConfigDict(extra="forbid")

    time: str | None = Field(None, description="The time column.")
    target: str | None = Field(None, description="The power or wind speed to forecast.")
    site: str | None = Field(None, description="The column that names each row's site.")
    capacity: str | None = Field(None, description="Per site, such as 8.2MW.")
    tz: str | None = Field(None, description="The stamps' time zone, such as Europe/Berlin.")
    day_first: bool | None = Field(None, description="How to read 03/04/2021.")
    known: list[str] | None = Field(None, description="Columns that are known ahead.")
    weather_delay: str | None = Field(
        None, description="From a run's issue to its arrival: 6h or NAME=6h,..."
    )
    availability: str | None = Field(None, description="The column of planned availability.")
    sheet: str | None = Field(None, description="The worksheet to read.")
    decimal: str | None = Field(None, description="point or comma.")
    weather_tz: str | None = Field(None, description="The zone of the weather's stamps, if it is not tz.")
    location: str | None = Field(None, description="LAT,LON or SITE=LAT,LON;..., to place gridded weather.")
    stamps: Literal["start", "end"] | None = Field(None, description="Which end of its period a stamp marks.")
    encoding: str | None = Field(None, description="The files' text encoding, such as cp949.")

    def given(self) -> dict[str, Any]:
        """The options that were set, as arguments of `read`."""
        return self.model_dump(include=set(DataOptions.model_fields), exclude_none=True)


class ForecastOptions(DataOptions):
    horizon: str | None = Field(None, description="A shorter horizon than the model's, such as 4h.")
    quantiles: str | None = Field(None, description="Other levels than the model's: 0.1,0.5,0.9, or 99.")
    issue_time: str | None = Field(None, description="Forecast as of this time, not of the last reading.")
    total: bool = Field(False, description="Add the sites' sum, as the site `total`.")
    ramp: str | None = Field(None, description="Add the chance of a ramp of this share of capacity: 0.3.")
    ramp_window: str = Field("4h", description="The time within which a ramp happens.")
    day: str | None = Field(None, description="A schedule for this local day: tomorrow, today or a date.")
    period: str | None = Field(None, description="The length of the market's periods, such as 15min.")
    energy: bool = Field(False, description="Give each period's energy, not its mean power.")
    format: Literal["json", "csv"] | None = Field(None, description="By default, as Accept asks; else json.")


class ForecastBody(BaseModel):
    """Each table is a list of rows or an object of columns, named as in the model's training files."""

    model_config = ConfigDict(extra="forbid")

    observations: Rows
    weather: Rows | None = None


class ForecastRow(BaseModel):
    """One site and time. Each quantile adds a field such as `q0.05`."""

    model_config = ConfigDict(extra="allow")

    site: str
    issue_time: str = Field(description="ISO 8601, with an offset if the data has a time zone.")
    time: str
    forecast: float = Field(description="The expected value, in the answer's `unit`.")


class ForecastWarning(BaseModel):
    code: str = Field(description="Stable, such as stale-weather.")
    message: str = Field(description="The cause, and what to check.")


class Forecast(BaseModel):
    forecast: list[ForecastRow]
    notes: list[str] = Field(description="What was assumed, and what the forecast had to do without.")
    failures: dict[str, str] = Field(description="For each site that has no forecast, the reason.")
    warnings: list[ForecastWarning] = Field(description="Why this forecast may be wrong.")
    unit: str = Field(description="Of the table's values; empty if the data does not give one.")
    totals: dict[str, dict[str, float]] | None = Field(
        description="For a schedule: each site's energy (or mean wind) over all periods, with its quantiles."
    )
    totals_unit: str | None


class Model(BaseModel):
    """Only `name` and `error` are filled for a file that has never loaded."""

    name: str
    method: str | None = None
    horizon: str | None = None
    step: str | None = None
    quantiles: list[float] = []
    target: str | None = None
    unit: str | None = None
    sites: list[str] = []
    trained_until: str | None = None
    error: str | None = Field(None, description="Why the file on disk cannot be loaded.")


class Models(BaseModel):
    models: list[Model]


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Error(BaseModel):
    detail: str = Field(description="The cause and the remedy.")
