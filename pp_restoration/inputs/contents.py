"""What the rest of the package may read of a Study.

Unlike the study's own properties these are no copies, so nothing here may be changed.
"""

from collections.abc import Hashable, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from ..data import Problem, Ref, Strike
from ..data.past import Past
from ..errors import Findings
from .profiles import Profiles
from .settings import Settings
from .study import Study


def problem_of(study: Study) -> Problem:
    return study._problem


def net_of(study: Study) -> Any:
    return study._net


def heat_net_of(study: Study) -> Any:
    return study._heat_net


def net_with(study: Study, ref: Ref) -> Any:
    """The net that holds an element. A pump takes power, and is part of the heat net."""
    heat_net = heat_net_of(study)
    return heat_net if heat_net is not None and ref[0] not in net_of(study) else net_of(study)


def settings_of(study: Study) -> Settings:
    return study._settings


def profiles_of(study: Study) -> Profiles:
    return study._profiles


def history_of(study: Study) -> pd.DataFrame | None:
    return study._strikes


def strikes_of(study: Study, table: pd.DataFrame) -> dict[Hashable, Strike]:
    """Any strike table as failures of the study's branches, in order of first appearance."""
    return study._strikes_of(table)


def past_of(study: Study) -> Past | None:
    return study._past


def arguments_of(study: Study, caller: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that make the study, with some changed."""
    return study._arguments(caller, changes)


def following(past: Past, arguments: Mapping[str, Any]) -> Study:
    """The study that goes on from where an earlier plan has got to."""
    return Study._with(past, **arguments)


def restored(
    past: Past | None, nets: tuple[Any, Any], strikes: Any, profiles: Any, options: dict[str, Any]
) -> Study:
    """The study of a saved plan, without notes. Its nets are not tidied as a user's would be,
    since the plan fits them only as they stand."""
    study = Study.__new__(Study)
    study._past = past
    study._read(deepcopy(nets), strikes, profiles, options, Findings())
    return study


def add_notes(study: Study, findings: Findings) -> None:
    """For the reader of a study's files, before it hands the study out."""
    study._add_notes(findings)
