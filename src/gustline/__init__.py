"""Wind power and wind speed forecasts with intervals that hold, from a farm's own files."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gustline.support.version import __version__ as __version__

if TYPE_CHECKING:
    from gustline.evaluation.backtesting.backtest import backtest
    from gustline.evaluation.result import Backtest
    from gustline.farm.farm import Farm
    from gustline.forecasting.forecaster import Forecaster, load
    from gustline.reading.assembly import read
    from gustline.report.plot import plot
    from gustline.support.errors import InputError
    from gustline.tables.formats.loading import Upload

__all__ = ["Backtest", "Farm", "Forecaster", "InputError", "Upload", "backtest", "load", "plot", "read"]

# Imported on first use, so that `gustline --help` does not wait for pandas and LightGBM.
_HOMES = {
    "Backtest": "evaluation.result",
    "Farm": "farm.farm",
    "Forecaster": "forecasting.forecaster",
    "InputError": "support.errors",
    "Upload": "tables.formats.loading",
    "backtest": "evaluation.backtesting.backtest",
    "load": "forecasting.forecaster",
    "plot": "report.plot",
    "read": "reading.assembly",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gustline' has no attribute {name!r}")
    return getattr(import_module(f"gustline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
