"""Methods by name, and their settings from text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from importlib import import_module
from math import isfinite
from typing import Any

from gustline.methods.base import Method
from gustline.support.errors import InputError, did_you_mean

# A method's module is imported when the method is first used.
METHODS = {
    "auto": "auto.auto.Auto",
    "boosted": "auto.boosted.Boosted",
    "linear": "auto.linear.Linear",
    "persistence": "baselines.persistence.Persistence",
    "climatology": "baselines.climatology.Climatology",
    "power-curve": "baselines.power_curve.PowerCurveMethod",
    "iwoa-fln": "published.iwoa_fln.Fln",
    "woa-mvo-kelm": "published.woa_mvo_kelm.Kelm",
    "ibas-bp": "published.ibas_bp.Bp",
    "fig-gwo-svm": "published.fig_gwo_svm.Svm",
    "icsa-esn": "published.icsa_esn.Esn",
}

# "OPTIMIZER-LEARNER" names the method that tunes this learner, with its setting `optimizer` changed.
LEARNERS = {
    "fln": METHODS["iwoa-fln"],
    "kelm": METHODS["woa-mvo-kelm"],
    "bp": METHODS["ibas-bp"],
    "svm": METHODS["fig-gwo-svm"],
    "svr": METHODS["fig-gwo-svm"],
    "esn": METHODS["icsa-esn"],
    "elm": "published.elm.Elm",
}


def _locate(name: str) -> tuple[str, dict[str, Any]]:
    if name in METHODS:
        return METHODS[name], {}
    from gustline.optimize import OPTIMIZERS  # slow to import

    optimizer, _, learner = name.rpartition("-")
    if LEARNERS.get(learner) == METHODS["fig-gwo-svm"]:
        optimizer = optimizer.removeprefix("fig-")
    if optimizer in OPTIMIZERS and learner in LEARNERS:
        return LEARNERS[learner], {"optimizer": optimizer}
    raise InputError(
        f'There is no method "{name}".{did_you_mean(name, METHODS)} Choose from {", ".join(METHODS)}; or '
        f"join an optimiser ({', '.join(OPTIMIZERS)}) and a learner ({', '.join(LEARNERS)}), as in pso-kelm.",
        code="bad-option",
    )


def method_class(name: str) -> type[Method]:
    """The class behind a method's name."""
    module, _, attribute = _locate(name)[0].rpartition(".")
    return getattr(import_module(f"gustline.methods.{module}"), attribute)


def create(name: str, settings: Mapping[str, Any], seed: int) -> Method:
    """An unfitted method. `settings` may be text, as typed on the command line."""
    (own,) = share_settings([name], settings)
    method = method_class(name)(seed=seed)
    defaults = method.settings
    changes = {key: _convert(key, value, getattr(defaults, key)) for key, value in own.items()}
    method.settings = replace(defaults, **(_locate(name)[1] | changes))
    return method


def share_settings(names: Sequence[str], settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each method's part of `settings`: "key" goes to all that have it, "method.key" to that one."""
    offered = {name: [field.name for field in fields(method_class(name)().settings)] for name in names}
    shares: dict[str, dict[str, Any]] = {name: {} for name in names}
    for full_key in sorted(settings, key=lambda key: "." in key):
        owner, _, key = full_key.rpartition(".")
        key = key.replace("-", "_")
        takers = [name for name in names if owner in ("", name) and key in offered[name]]
        if not takers:
            listing = "; ".join(f"{name} has {', '.join(keys) or 'none'}" for name, keys in offered.items())
            raise InputError(f'There is no setting "{full_key}": {listing}.', code="bad-setting")
        for name in takers:
            shares[name][key] = settings[full_key]
    return [shares[name] for name in names]


def _convert(key: str, value: Any, default: Any) -> Any:
    """`value` as the type of the setting's default."""
    truths = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    try:
        if isinstance(default, bool):
            return truths[str(value).lower()]
        converted = type(default)(str(value))
        if isinstance(converted, float) and not isfinite(converted):
            raise ValueError
        return converted
    except (KeyError, ValueError):
        kind = {bool: "true or false", int: "a whole number", float: "a number"}[type(default)]
        raise InputError(
            f'The setting {key} cannot be "{value}". Give {kind}, such as {default}.', code="bad-setting"
        ) from None
