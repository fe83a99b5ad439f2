"""Checking the tables of a spec that lie outside its `DesignRecipe`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from igr_rs._api.design import Design
from igr_rs._api.registration import check_estimand, checked_plan
from igr_rs._base import checks
from igr_rs._base.errors import inside
from igr_rs._base.handouts import DRAW_TYPES
from igr_rs._register.quicknet import check_round
from igr_rs._spec.keys import arguments, table
from igr_rs._spec.recipe import DesignRecipe
from igr_rs._spec.simulation import simulation_arguments
from igr_rs._spec.sources import study_arguments


def parse_sections(
    settings: Mapping[str, Any], folder: Path, recipe: DesignRecipe
) -> dict[str, dict[str, Any]]:
    """By table, the checked arguments of the call that it is named after. Relative paths start at `folder`."""
    parsers = {
        "study": lambda section: study_arguments(section, folder),
        "evaluate": _evaluation_arguments,
        "simulate": lambda section: simulation_arguments(section, list(recipe.metrics)),
        "register": _registration_arguments,
        "draw": _draw_settings,
    }
    parsed = {}
    for name, parse in parsers.items():
        with inside(f"[{name}]"):
            parsed[name] = parse(settings.get(name, {}))
    return parsed


def _evaluation_arguments(section: object) -> dict[str, Any]:
    given = table(section, arguments(Design.evaluate))
    checks.names("covariates", given.get("covariates", ()))
    if "alpha" in given:
        checks.alpha(given["alpha"])
    return given


def _draw_settings(section: object) -> dict[str, Any]:
    """How `igr draw` saves the draw."""
    given = table(section, ["columns", "format"])
    checks.names("columns", given.get("columns", ()))
    checks.choice("format", given.get("format", "csv"), [ending[1:] for ending in DRAW_TYPES])
    return given


def _registration_arguments(section: object) -> dict[str, Any]:
    given = table(section, arguments(Design.register, skip=("path",)))
    with inside("plan"):
        checked_plan(given.get("plan"))
    checks.flag("include_units", given.get("include_units", True))
    if given.get("estimand", "") != "":  # An empty one is yet to be filled in, which `register` asks for.
        check_estimand(given["estimand"])
    if "beacon_round" in given:
        check_round(given["beacon_round"])
    return given
