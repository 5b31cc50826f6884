"""What the rest of the package may read of a Study.

Unlike the study's own properties these are no copies, so nothing here may be changed.
"""

from collections.abc import Hashable, Mapping
from copy import copy, deepcopy
from typing import Any

import pandas as pd

from ..convert.power.columns import Reader
from ..convert.power.rules import Rules
from ..data import Problem, Ref, Strike
from ..data.past import Past
from ..errors import Findings, InputError
from .profiles import Profiles
from .references import tables_of
from .settings import Settings
from .study import Study


def require_study(study: Any) -> None:
    if not isinstance(study, Study):
        raise InputError(f"study: is a {type(study).__name__}; give a Study(net, ...)")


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


def elements_of(study: Study) -> Any:
    """The tables of both nets, as one net."""
    return tables_of(net_of(study), heat_net_of(study))


def settings_of(study: Study) -> Settings:
    return study._settings


def profiles_of(study: Study) -> Profiles:
    return study._profiles


def history_of(study: Study) -> pd.DataFrame | None:
    return study._strikes


def strikes_of(study: Study, table: pd.DataFrame) -> dict[Hashable, Strike]:
    """Any strike table as failures of the study's branches, in order of first appearance."""
    return study._strikes_of(table)


def reader_of(study: Study, findings: Findings) -> Reader:
    """For the columns of the nets that no Problem holds."""
    rules = Rules(study.isolation == "ends", history_of(study) is not None, past_of(study))
    net = elements_of(study)
    return Reader(net, study.steps, profiles_of(study), study.damaged, findings, rules)


def past_of(study: Study) -> Past | None:
    return study._past


def arguments_of(study: Study, caller: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that make the study, with some changed."""
    return study._arguments(caller, changes)


def following(past: Past, arguments: Mapping[str, Any]) -> Study:
    """The study that goes on from where an earlier plan has got to."""
    return Study._with(past, **arguments)


def linked(
    whole: Study, past: Past | None, arguments: Mapping[str, Any], findings: Findings
) -> Study:
    """A study of some of the steps of `whole`, whose nets are tidied and whose notes are known.

    It takes the nets as they are, without a copy.
    """
    study = Study.__new__(Study)
    study._past, study._assumptions, study._warnings = past, whole.assumptions, whole.warnings
    nets = arguments["net"], arguments["heat_net"]
    study._read(nets, arguments["strikes"], arguments["profiles"], dict(arguments), findings)
    return study


def with_problem(study: Study, problem: Problem) -> Study:
    """For a search that is to see other demands than the study has."""
    other = copy(study)
    other._problem = problem
    return other


def restored(
    past: Past | None, nets: tuple[Any, Any], strikes: Any, profiles: Any, options: dict[str, Any]
) -> Study:
    """The study of a saved plan, without notes. Its nets are not tidied as a user's would be,
    since the plan fits them only as they stand."""
    study = Study.__new__(Study)
    study._past = past
    study._read(deepcopy(nets), strikes, profiles, options, Findings())
    return study


def add_notes(study: Study, findings: Findings, quiet: bool = False) -> None:
    """For the reader of a study's files, before it hands the study out."""
    study._add_notes(findings, quiet)
