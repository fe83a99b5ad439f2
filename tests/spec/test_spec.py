"""Specs against the Python calls that they stand for."""

import dataclasses
import math
import pickle
import re
import tomllib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import igr_rs as igr
from spec.mangling import VALUES, places

TOML = """
format = 1
[study]
units = { path = "data/units.csv", gaps = ["-99"] }
id = "id"
network = "data/edges.csv"
coords = ["x", "y"]
[mechanism]
type = "Complete"
arms = { placebo = 1, drug = 1 }
blocks = "site"
[metrics.balance]
type = "SMD"
columns = ["age", "x"]
[metrics.exposure]
type = "FracExposed"
[pool]
size = 2e3
seed = "18446744073709551615"
[[search]]
type = "evolve"
generations = 1
[[search]]
type = "refine"
swaps = 20
keep = 30
fitness = { exposure = 1 }
[restrict]
rule = { type = "Top", m = 40 }
fitness = { weights = { balance = 1, exposure = 3 }, require = { balance = [-inf, 2] } }
[simulate]
model = { baseline = "age", effect = 1 }
[register]
estimand = "ATE"
plan = { outcome = "exam", notes = "None missing." }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place, random = tmp_path_factory.mktemp("spec"), np.random.default_rng(3)
    (place / "data").mkdir()
    units = {"id": [f"{n:03}" for n in range(24)], "site": list("ab") * 12, "man": [0, 0, 1, 1] * 6}
    units |= {name: random.normal(size=24).round(3) for name in ("age", "x", "y")}
    pd.DataFrame(units).to_csv(place / "data/units.csv", index=False)
    edges = [(units["id"][n], units["id"][(n + step) % 24]) for n in range(24) for step in (1, 5)]
    pd.DataFrame(edges, columns=["from", "to"]).to_csv(place / "data/edges.csv", index=False)
    (place / "trial.toml").write_text(TOML)
    return place


@pytest.fixture(scope="module")
def study(folder):
    return igr.Study(folder / "data/units.csv", id="id", network=folder / "data/edges.csv", coords=("x", "y"))


def changed(folder, **sections):
    return igr.Spec(tomllib.loads(TOML) | sections, folder=folder)


def test_a_spec_gives_the_digest_of_the_python_calls(folder, study, tmp_path):
    fitness = igr.Fitness({"exposure": 3, "balance": 1}, require={"balance": (None, 2)})
    metrics = {"exposure": igr.FracExposed(), "balance": igr.SMD(["age", "x"])}
    pool = igr.Pool(
        study, igr.Complete(["placebo", "drug"], "site"), metrics, size=2000, seed=2**64 - 1, threads=1
    )
    design = pool.evolve(fitness, 1).refine({"exposure": 1}, 20, 30).restrict(igr.Top(40), fitness)
    expected = design.register(
        tmp_path / "a.zip", estimand="ATE", plan={"outcome": "exam", "notes": "None missing."}
    )

    spec = igr.Spec.load(folder / "trial.toml")
    rewritten = igr.Spec.from_toml(igr.Spec(spec.to_dict()).to_toml(), folder=folder)
    for number, each in enumerate([spec, rewritten, pickle.loads(pickle.dumps(spec))]):
        assert each.register(each.design(), tmp_path / f"{number}.zip") == expected
    spec.keep(spec.design(), tmp_path / "kept")
    assert spec.register(tmp_path / "kept", tmp_path / "b.zip") == expected
    assert "design" in igr.verify(tmp_path / "b.zip", study=study).confirmed


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"target": 0.1, "mixing": 50}, {"typical_correlation": 0.3, "effort": 0.1}], ids=list
)
def test_annealing_is_recorded_and_rebuilt(folder, study, tmp_path, options):
    spec = changed(folder, search=[{"type": "anneal", "keep": 20, **options}])
    design = spec.design()
    assert "Progress of the search" in design.evaluate().to_html()
    assert options.items() <= spec.register(design, tmp_path / "a.zip").specification["search"][0].items()
    assert "design" in igr.verify(tmp_path / "a.zip", study=study).confirmed


NEEDED = {
    "columns": ["age", "x"],
    "column": "age",
    "attribute": "man",
    "shares": [0.5],
    "factors": ["cash", "text"],
    "sequences": 3,
    "history": {"age": [7, 9, 8, 12, 10, 11], "x": [1, 0, 2, 1, 0, 3], "y": [3, 5, 4, 9, 5, 8]},
    "outcome": "y",
    "m": 9,
    "q": 0.1,
    "s": math.inf,
}


def example(kind):
    fields = dataclasses.fields(kind)
    return kind(
        **{field.name: NEEDED[field.name] for field in fields if field.default is dataclasses.MISSING}
    )


@pytest.mark.parametrize(
    "kind", [kind for base in (igr.Mechanism, igr.Metric, igr.Rule) for kind in base.kinds().values()]
)
def test_every_built_in_goes_through_toml_and_is_rebuilt_by_verify(study, tmp_path, kind):
    parts = {igr.Mechanism: igr.Complete(), igr.Metric: igr.SMD("age"), igr.Rule: igr.Top(10)}
    mechanism, metric, rule = (example(kind) if issubclass(kind, base) else parts[base] for base in parts)
    design = igr.Pool(study, mechanism, {"m": metric}, size=200, seed=1).restrict(rule)
    data = {"mechanism": mechanism, "metrics": {"m": metric}, "pool": {"size": 200, "seed": 1}}
    spec = igr.Spec.from_toml(igr.Spec(data | {"restrict": {"rule": rule}}).to_toml())
    registration = spec.design(spec.pool(study)).register(tmp_path / "a.zip", estimand="ATE")
    assert registration == design.register(tmp_path / "b.zip", estimand="ATE")
    assert "design" in igr.verify(tmp_path / "a.zip", study=study).confirmed


def test_ratios_keep_their_order_and_open_bounds_may_be_none(study, tmp_path):
    spec = igr.Spec(
        {
            "mechanism": {
                "type": "Complete",
                "arms": {"z": 2, "a": 1},
                "blocks": None,
                "fixed": {"007": "a"},
            },
            "metrics": {"m": igr.SMD("age")},
            "pool": {"size": np.int64(500), "seed": None},
            "restrict": {"rule": igr.Top(10), "fitness": {"require": {"m": (None, 1)}}, "mirrors": "none"},
        }
    )
    again = igr.Spec.from_toml(spec.to_toml())
    assert again.to_dict() == spec.to_dict()
    again.design(again.pool(study)).register(tmp_path / "a.zip", estimand="ATE")
    assert igr.load(tmp_path / "a.zip").arms == ["z", "a"]
    assert "design" in igr.verify(tmp_path / "a.zip", study=study).confirmed


def test_listed_candidates_come_from_a_file_headed_by_ids(folder, study, tmp_path):
    half = np.random.default_rng(1).integers(2, size=(30, 24))
    matrix = pd.DataFrame(np.vstack([half, 1 - half]), columns=study.ids)
    matrix.iloc[:, ::-1].to_csv(tmp_path / "listed.csv", index=False)
    spec = changed(folder, mechanism={"type": "Listed", "allocations": tmp_path / "listed.csv"}, search=[])
    design = spec.design()
    assert {tuple(row) for row in design.allocations} < {tuple(row) for row in matrix.to_numpy()}
    spec.keep(design, tmp_path / "kept")
    (1 - matrix).to_csv(tmp_path / "listed.csv", index=False)
    with pytest.raises(igr.IGRError, match=r"\[mechanism\] has changed"):
        spec.register(tmp_path / "kept", tmp_path / "a.zip")


def test_an_earlier_wave_comes_from_its_saved_draw(folder, study, tmp_path):
    first = igr.Pool(igr.Study(study.units[:10], id="id"), igr.Complete(), {"age": igr.SMD("age")}, seed=1)
    draw = first.restrict(igr.Top(10)).register(tmp_path / "first.zip", estimand="ATE").draw("1")
    draw.save(tmp_path / "first.csv")
    digests = set()
    for number, fixed in enumerate([tmp_path / "first.csv", draw.assignments]):
        restrict = {"rule": igr.Top(10), "mirrors": "none"}
        spec = changed(folder, mechanism={"type": "Complete", "fixed": fixed}, search=[], restrict=restrict)
        second = spec.register(spec.design(), tmp_path / f"{number}.zip")
        assert draw.assignments.items() < second.draw().assignments.items()
        digests.add(second.digest)
    assert len(digests) == 1


def test_the_kept_design_is_registered_even_without_a_seed(folder, tmp_path):
    spec = changed(folder, pool={"size": 500}, search=[])
    spec.keep(spec.design(), tmp_path / "kept")
    spec.keep(design := spec.design(), tmp_path / "kept")
    later = changed(folder, pool={"size": 500.0}, search=[], register={"estimand": "LATE"})
    assert later.register(tmp_path / "kept", tmp_path / "a.zip") == design.register(
        tmp_path / "b.zip", estimand="LATE"
    )
    with pytest.raises(igr.IGRError, match="not registered yet"):
        igr.load(tmp_path / "kept")
    with pytest.raises(igr.IGRError, match="not a kept design"):
        spec.keep(design, tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("m = 40", "m = 42", r"\[restrict\] has changed"),
        ("swaps = 20", "swaps = 21", r"\[search\] has changed"),
        ('blocks = "site"', "", r"\[mechanism\] has changed"),
        ('id = "id"', 'id = "id"\ndirected = true', "The data"),
        ('id = "id"', 'id = "id"\ncategorical = "man"', "The data"),
    ],
)
def test_a_change_after_inspection_is_refused(folder, tmp_path, old, new, message):
    spec = igr.Spec.load(folder / "trial.toml")
    spec.keep(spec.design(), tmp_path / "kept")
    with pytest.raises(igr.IGRError, match=message):
        igr.Spec.from_toml(TOML.replace(old, new), folder=folder).register(
            tmp_path / "kept", tmp_path / "a.zip"
        )
    assert not (tmp_path / "a.zip").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "newer than this release"),
        ("[pool]", "[poool]", "Did you mean 'pool'"),
        ("network =", "netwrok =", r"\[study\]: .*Did you mean 'network'"),
        ("gaps =", "gap =", "units: .*Did you mean 'gaps'"),
        ('"SMD"', '"smd"', r"\[metrics.balance\]: .*Did you mean 'SMD'"),
        ("columns =", "colums =", "Did you mean 'columns'"),
        ('"FracExposed"', '"Custom"', "only in Python"),
        ("[metrics.balance]", "[metrics]", "a name of its own"),
        ("size =", "threads =", "no key 'threads'"),
        ("swaps =", "swap =", "Did you mean 'swaps'"),
        ('"evolve"', '"evolv"', "Did you mean 'evolve'"),
        ("{ exposure = 1 }", "{ exposur = 1 }", "Did you mean 'exposure'"),
        ('{ type = "Top", m = 40 }', "40", "as a table"),
        ('rule = { type = "Top", m = 40 }', "", "'rule' is missing"),
        ("outcome =", "outcom =", "plan: .*Did you mean 'outcome'"),
        ("effect =", "efect =", "Did you mean 'effect'"),
        ('estimand = "ATE"', "beacon_round = 2031-05-01T12:00:00", "time zone"),
        ('id = "id"', "id = id", "not TOML.*line 5"),
        ("data/edges.csv", "C:\\Users\\edges.csv", "single quotes"),
        ("format = 1", "format = " + "[" * 5000, "not TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_before_any_file_is_read(tmp_path, old, new, message):
    assert old in TOML
    (tmp_path / "trial.toml").write_text(TOML.replace(old, new))
    with pytest.raises(igr.IGRError, match=f"trial.toml: .*{message}"):
        igr.Spec.load(tmp_path / "trial.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_opens_as_windows_editors_save_it(tmp_path, encoding):
    (tmp_path / "trial.toml").write_text(TOML.replace("ATE", "Effet général"), encoding, newline="\r\n")
    assert igr.Spec.load(tmp_path / "trial.toml").to_dict()["register"]["estimand"] == "Effet général"


def test_an_oversized_spec_is_refused(tmp_path):
    with open(tmp_path / "trial.toml", "wb") as stream:
        stream.truncate(10**8)
    with pytest.raises(igr.IGRError, match="past the limit"):
        igr.Spec.load(tmp_path / "trial.toml")


def test_simulate_is_the_python_call(folder):
    spec = changed(folder, search=[])
    pool = spec.pool()
    expected = igr.simulate(spec.design(pool), igr.Additive("age", 1), benchmark=pool.benchmark(40))
    assert spec.simulate(pool).to_dict() == expected.to_dict()
    sweeping = {"model": ["age", "x"], "sweep": {"metric": "exposure", "weights": [0, 1]}}
    with pytest.raises(igr.IGRError, match="would ignore"):
        changed(folder, simulate=sweeping).simulate(pool)
    swept = changed(folder, simulate=sweeping, restrict={"rule": igr.Top(20)}).simulate(pool)
    assert (
        swept.to_dict()
        == igr.sweep(pool, igr.Top(20), ["age", "x"], metric="exposure", weights=[0, 1]).to_dict()
    )


def run(make, scratch):
    with suppress(igr.IGRError):
        spec = make()
        assert igr.Spec.from_toml(spec.to_toml()).to_toml() == spec.to_toml()
        pool = spec.pool()
        spec.keep(spec.design(pool), scratch / "kept")
        assert spec.register(scratch / "kept", scratch / "a.zip") == igr.load(scratch / "a.zip")
        spec.simulate(pool)


@pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")
@given(data=st.data(), value=VALUES)
def test_any_value_in_any_place_raises_nothing_but_our_error(folder, tmp_path_factory, data, value):
    settings = tomllib.loads(TOML)
    found = list(places(settings))
    holder, key = found[data.draw(st.integers(0, len(found) - 1))]
    holder[key] = value
    run(lambda: igr.Spec(settings, folder=folder), tmp_path_factory.mktemp("fuzz"))


@pytest.mark.filterwarnings("ignore::igr_rs.IGRWarning")
@given(at=st.integers(0, len(TOML)), cut=st.integers(0, 30), paste=st.text('[]{}"=.,#\n a1-\\é', max_size=2))
def test_mangled_text_raises_nothing_but_our_error(folder, tmp_path_factory, at, cut, paste):
    text = TOML.replace("2e3", "200")
    run(
        lambda: igr.Spec.from_toml(text[:at] + paste + text[at + cut :], folder=folder),
        tmp_path_factory.mktemp("fuzz"),
    )


def test_the_template_takes_no_measurement_for_an_id_and_needs_a_covariate(tmp_path):
    (tmp_path / "a.csv").write_text("subject,fat.android\nb,1.5\nb,2.25\nc,3\n")
    with pytest.warns(igr.IGRWarning, match="recognized as an id"):
        spec = igr.Spec.template(tmp_path / "a.csv", folder=tmp_path)
    assert spec.to_dict()["study"] == {"units": "a.csv"}
    (tmp_path / "b.csv").write_text("name\nb\nc\n")
    with pytest.raises(igr.IGRError, match="no column to balance"):
        igr.Spec.template(tmp_path / "b.csv")


def test_the_template_runs_and_so_do_its_commented_settings(tmp_path):
    random = np.random.default_rng(1)
    units = pd.DataFrame({"Pupil ID": range(40), 'say "x"\n{y}': random.random(40), "treated": [0, 1] * 20})
    units = units.assign(site=list("ab") * 20, region=[1, 2, 3, 4] * 10, score=random.random(40), same=1)
    units.assign(lon=random.random(40), lat=random.random(40)).to_excel(
        tmp_path / "a.xlsx", sheet_name="B", index=False
    )
    (tmp_path / "friends.csv").write_text("a,b\n1,2\n2,3\n")
    (tmp_path / "specs").mkdir()
    igr.Spec.template(igr.File(tmp_path / "a.xlsx", sheet="B"), folder=tmp_path / "specs").save(
        tmp_path / "specs/t.toml"
    )
    spec = igr.Spec.load(tmp_path / "specs/t.toml")
    assert spec.to_dict()["study"] == {"units": {"path": "../a.xlsx", "sheet": "B"}, "id": "Pupil ID"}
    assert spec.to_dict()["metrics"]["balance"]["columns"] == [
        'say "x"\n{y}',
        "site",
        "region",
        "score",
        "lon",
        "lat",
    ]
    assert len(spec.design()) == 1000
    assert spec.to_dict()["register"]["plan"] == {"covariates": []} | spec.design().suggest_plan()
    assert all(name in spec.to_toml() for name in igr.Metric.kinds())

    text = spec.to_toml().replace("friends.csv", "../friends.csv").replace("100_000", "2_000")
    text = text.replace("# cluster =", "#").replace("# fitness = { bal", "#").replace("m = 1000", "m = 20")
    lines = [
        line.removeprefix("# ") if re.match(r"# (\w+ = |\[)", line) else line for line in text.splitlines()
    ]
    full = igr.Spec.from_toml("\n".join(lines).replace("2031", "2931"), folder=spec.folder)
    assert {"search", "simulate"} < full.to_dict().keys()
    plan = full.register(full.design(), tmp_path / "a.zip").plan
    assert plan.items() >= {**spec.to_dict()["register"]["plan"], "effect": "risk_difference"}.items()
