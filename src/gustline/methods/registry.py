"""Methods by name, and their settings from text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from importlib import import_module
from typing import Any

from gustline.methods.base import Method
from gustline.support.errors import InputError, did_you_mean
from gustline.support.kinds import Number, Switch, Text, WholeNumber
from gustline.support.schema import Kind, validate, wanted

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
    "esn": METHODS["icsa-esn"],
    "elm": "published.elm.Elm",
}

# A setting is a field of its method's settings, and has the kind that goes with its default's type.
_KINDS: dict[type, Kind] = {bool: Switch, int: WholeNumber, float: Number, str: Text}


def _locate(name: str) -> tuple[str, dict[str, Any]]:
    """Return where a method's class is, and the settings that the name implies."""
    if name in METHODS:
        return METHODS[name], {}
    from gustline.optimize import OPTIMIZERS  # slow to import

    optimizer, _, learner = name.rpartition("-")
    if optimizer in OPTIMIZERS and learner in LEARNERS:
        return LEARNERS[learner], {"optimizer": optimizer}
    raise InputError(
        f'There is no method "{name}".{did_you_mean(name, METHODS)} Choose from {", ".join(METHODS)}; or '
        f"join an optimiser ({', '.join(OPTIMIZERS)}) and a learner ({', '.join(LEARNERS)}), as in pso-kelm.",
        code="bad-option",
    )


def method_class(name: str) -> type[Method]:
    """Return the class behind a method's name."""
    location, _ = _locate(name)
    module, _, attribute = location.rpartition(".")
    return getattr(import_module(f"gustline.methods.{module}"), attribute)


def create(name: str, settings: Mapping[str, Any], seed: int) -> Method:
    """Return an unfitted method. `settings` may be text, as typed on the command line."""
    (given,) = share_settings([name], settings)
    method = method_class(name)(seed=seed)
    _, changes = _locate(name)
    for key, value in given.items():
        changes[key] = _setting(key, value, default=getattr(method.settings, key))
    method.settings = replace(method.settings, **changes)
    return method


def share_settings(names: Sequence[str], settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return each method's part of `settings`: "key" goes to all that have it, "method.key" to that one."""
    offered = {name: [field.name for field in fields(method_class(name)().settings)] for name in names}
    shares: dict[str, dict[str, Any]] = {name: {} for name in names}
    # A key that names its method comes last, so that it overrules one for all methods.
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


def _setting(key: str, value: Any, default: Any) -> Any:
    """Return a setting's value in the type of its default."""
    kind = _KINDS[type(default)]
    try:
        # A model file keeps the value as text, so it is the text that must be valid.
        return validate(key, str(value), kind)
    except InputError:
        message = f'The setting {key} cannot be "{value}". Give {wanted(kind).text}, such as {default}.'
        raise InputError(message, code="bad-setting") from None
