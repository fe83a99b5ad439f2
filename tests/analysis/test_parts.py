"""The recipes of CONTRIBUTING.md work: one file and one line add an effect, a kind of outcome or an estimator."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import igr_rs as igr
from igr_rs._analyze.plans.combinations import REFUSALS

EFFECT = """
import numpy as np

from igr_rs._analyze.parts.effects.shift import Shift
from igr_rs._analyze.parts.outcomes.base import OutcomeKind


class Positive(OutcomeKind):
    def checked(self, name, values, details, sizes):
        return np.log(values)

    def clauses(self):
        yield "on the log scale"


class LogShift(Shift):
    name = "shift in logs"
    label = "Difference in logarithms"
    outcomes = (Positive,)

    def estimand(self, outcomes):
        return f"the shift in the logarithm of {outcomes}"

    def truth(self, estimate, world):
        return world.contrast(estimate, np.log(world.means))
"""
ESTIMATOR = """
from igr_rs._analyze.inference.estimators.base import Estimator


class Plain(Estimator):
    label = "Plain averages"
    words = "comparing plain averages"
"""
USE = """
import json
import numpy as np
import igr_rs as igr
from click.testing import CliRunner
from igr_rs._cli import main
from igr_rs._dashboard.forms.fields import options_of

y = np.arange(1.0, 13.0)
design = igr.Pool(igr.Study({"id": range(12), "y": y}, id="id"), igr.Complete(), {}, seed=1).benchmark(200)
arms = dict(zip(design.ids, design.allocations[0].tolist()))
treated = np.array([arms[str(unit)] for unit in range(12)])
options = {"effect": "log_shift", "estimator": "plain"}
result = igr.analyze(design, 0, {"id": range(12), "y": y}, outcome="y", **options)
result.save("results.html")
fields = {field.name: field for field in options_of(igr.analyze, "plan")}
print(json.dumps({
    "estimate": result.estimate,
    "treated": treated.tolist(),
    "simulated": igr.simulate(design, [y, 2 * y], **options).to_dict()["table"][0],
    "help": CliRunner().invoke(main, ["analyze", "--help"], terminal_width=400).output,
    "choices": [fields["effect"].choices["log_shift"], fields["estimator"].choices["plain"]],
}))
"""


def add(folder, name, source, registry, line):
    (folder / f"{name}.py").write_text(source, "utf-8")
    text = (folder / "__init__.py").read_text("utf-8")
    package = ".".join(folder.parts[folder.parts.index("igr_rs", -4) :])
    opening = text[text.index(registry) :].partition("\n")[0]
    changed = text.replace(opening, f"from {package} import {name}\n{opening}\n    {line},")
    (folder / "__init__.py").write_text(changed, "utf-8")


def test_a_new_effect_outcome_and_estimator_reach_every_front_end(tmp_path):
    package = shutil.copytree(Path(igr.__file__).parent, tmp_path / "igr_rs") / "_analyze"
    add(package / "parts" / "effects", "logs", EFFECT, "EFFECTS:", '"log_shift": logs.LogShift')
    add(package / "inference" / "estimators", "plain", ESTIMATOR, "ESTIMATORS:", '"plain": plain.Plain')
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    found = json.loads(subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, env=environment))

    logs, treated = np.log(np.arange(1.0, 13.0)), np.array(found["treated"]) == 1
    assert found["estimate"] == pytest.approx(logs[treated].mean() - logs[~treated].mean())
    assert found["simulated"]["truth"] == pytest.approx(np.log(2))
    assert found["simulated"]["coverage"] >= 0.95
    assert "log_shift" in found["help"]
    assert found["choices"] == ["Difference in logarithms", "Plain averages"]
    methods = "We estimated the shift in the logarithm of y, by comparing plain averages, on the log scale."
    assert methods in (tmp_path / "results.html").read_text("utf-8")


SETTINGS = {
    "period": {"period": "a"},
    "exposure": {"exposure": 0.5},
    "effect": {"effect": "rate_ratio"},
    "risks": {"effect": "risk_ratio"},
    "margin": {"null_effect": 0.5},
    "family": {"family": "poisson", "estimator": "residual"},
    "alternative": {"alternative": "less"},
    "two_sided": {"two_sided": "doubled"},
    **{name: {name: name} for name in ("trials", "person_time", "subgroups", "received")},
}


@pytest.mark.parametrize("pair", [pair for pair in REFUSALS if set(pair) <= SETTINGS.keys()], ids=str)
def test_each_pair_of_the_table_is_refused_though_either_serves_alone(pair):
    def spec(plan):
        return igr.Spec(
            {"metrics": {"any": igr.CutEdges()}, "restrict": {"rule": igr.Top(2)}, "register": plan}
        )

    first, second = (SETTINGS[name] for name in pair)
    for plan in (first, second):
        assert spec({"estimand": "Any", "plan": plan}).to_dict()["register"]["plan"] == plan
    with pytest.raises(igr.IGRError) as caught:
        spec({"estimand": "Any", "plan": first | second})
    assert caught.value.code == "conflict"
    assert set(caught.value.options) & (first.keys() | second.keys())
