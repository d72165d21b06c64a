"""The studies by name. A new one is a module with `run(request) -> Document`, and a line here."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from gustline.support.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from gustline.studies.request import StudyRequest
    from gustline.support.document import Document


@dataclass(frozen=True)
class Study:
    """A study's module is imported only when it runs, so that the help can list the names at once."""

    module: str
    reads_farm: bool = True

    def run(self, request: StudyRequest) -> Document:
        return import_module(f"{__package__}.{self.module}").run(request)


STUDIES = {
    "iwoa-fln": Study("papers.iwoa_fln"),
    "woa-mvo-kelm": Study("papers.woa_mvo_kelm"),
    "ibas-bp": Study("papers.ibas_bp"),
    "fig-gwo-svm": Study("papers.fig_gwo_svm"),
    "icsa-esn": Study("papers.icsa_esn"),
    "optimizers": Study("optimizers", reads_farm=False),
}


def find_study(name: str) -> Study:
    """The study called `name`."""
    if name not in STUDIES:
        raise InputError(
            f'There is no study "{name}".{did_you_mean(name, STUDIES)} Choose from {", ".join(STUDIES)}.',
            code="bad-option",
        )
    return STUDIES[name]
