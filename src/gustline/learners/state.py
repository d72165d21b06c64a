"""Estimators as plain data, so that saving one needs no pickle and loading one runs no code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from gustline.learners.bp import BP
from gustline.learners.elm import ELM, FLN, OSELM
from gustline.learners.esn import ESN
from gustline.learners.granules import FuzzyGranulator
from gustline.learners.interval_fln import IntervalFLN
from gustline.learners.kelm import KELM
from gustline.learners.svr import SVR
from gustline.support.errors import InputError

_VERSION = 1

LEARNERS: dict[str, type] = {
    "bp": BP,
    "elm": ELM,
    "esn": ESN,
    "fln": FLN,
    "fuzzy-granulator": FuzzyGranulator,
    "interval-fln": IntervalFLN,
    "kelm": KELM,
    "os-elm": OSELM,
    "svr": SVR,
}
"""Every estimator by the name under which it is saved. These names never change."""


def to_state(estimator: Any) -> dict[str, Any]:
    """Copy an estimator's settings and what it has learnt, as plain data.

    Args:
        estimator: one of `LEARNERS`, fitted or not.

    Returns:
        A dict that nests only str, int, float, bool, None, lists, dicts and numeric NumPy arrays.

    Raises:
        InputError: the estimator is no such learner, or holds something else than plain data.

    Example:
        >>> from gustline.learners import KELM, to_state
        >>> isinstance(to_state(KELM(c=5)), dict)
        True
    """
    name = next((name for name, kind in LEARNERS.items() if type(estimator) is kind), None)
    if name is None:
        known = ", ".join(kind.__name__ for kind in LEARNERS.values())
        raise InputError(
            f"{type(estimator).__name__} cannot be saved as a state; these can: {known}.", code="cannot-save"
        )
    learnt = {key: value for key, value in vars(estimator).items() if _is_learnt(key)}
    return {
        "learner": name,
        "version": _VERSION,
        "settings": _plain(estimator.get_params(deep=False), name),
        "learnt": _plain(learnt, name),
    }


def from_state(state: Mapping[str, Any]) -> Any:
    """Restore an estimator. Its class is looked up in `LEARNERS`, so no code from the state is run.

    Args:
        state: what `to_state` gave.

    Returns:
        An estimator that predicts as the original did.

    Raises:
        InputError: the state is of no known learner.

    Example:
        >>> from gustline.learners import KELM, from_state, to_state
        >>> from_state(to_state(KELM(c=5))).c
        5
    """
    try:
        if state["version"] != _VERSION or state["learner"] not in LEARNERS:
            raise InputError(
                f'The saved learner "{state["learner"]}" (version {state["version"]}) is unknown to this '
                "Gustline. Upgrade Gustline, or fit the model again.",
                code="other-version",
            )
        estimator = LEARNERS[state["learner"]](**_plain(state["settings"], "settings"))
        for key, value in _plain(state["learnt"], "learnt").items():
            if not _is_learnt(key):
                raise KeyError(key)
            if key == "feature_names_in_":
                value = np.array(value, dtype=object)
            vars(estimator)[key] = Bunch(**value) if key == "search_" else value
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"The saved learner is damaged ({error}). Fit the model again.", code="damaged-model"
        ) from None
    return estimator


def _is_learnt(attribute: str) -> bool:
    return attribute.endswith("_") and not attribute.startswith("_")


def _plain(value: Any, name: str) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        return value.copy(order="C") if value.dtype.kind in "biuf" else _plain(value.tolist(), name)
    if isinstance(value, Mapping):
        return {str(key): _plain(item, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, name) for item in value]
    raise InputError(
        f"{name} is a {type(value).__name__}, which cannot be saved. Use a number or an array.",
        code="cannot-save",
    )
