"""The fields of the public routes, as OpenAPI shows them. They are frozen: add, but never rename."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from gustline.farm.options import DATA_OPTIONS, DataOption

Rows = list[dict[str, Any]] | dict[str, list[Any]]


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid")

    def given(self) -> dict[str, Any]:
        """The data options that were set, as arguments of `read`."""
        return self.model_dump(include=set(DATA_OPTIONS), exclude_none=True)


def _field(option: DataOption) -> tuple[Any, Any]:
    """Return a data option's type and field in a query. `read` checks the value, as it does any other.

    The pattern keeps a request from naming a file on the server.
    """
    return option.typed_as | None, Field(None, description=option.says, pattern=option.inline or None)


_DATA_FIELDS: dict[str, Any] = {keyword: _field(option) for keyword, option in DATA_OPTIONS.items()}
DataOptions: Any = create_model("DataOptions", __base__=_Options, **_DATA_FIELDS)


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
    potential: bool = Field(False, description="Add theoretical, available and available_capacity.")
    format: Literal["json", "csv"] | None = Field(None, description="By default, as Accept asks; else json.")


class ForecastBody(BaseModel):
    """Each table is a list of rows or an object of columns, named as in the model's training files."""

    model_config = ConfigDict(extra="forbid")

    observations: Rows
    weather: Rows | None = None
    plan: Rows | None = None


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
