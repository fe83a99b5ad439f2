"""The examples in the manual and in docstrings run, and the manual covers the public names."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import igr_rs as igr

ROOT = Path(__file__).parents[1]
PYTHON = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHOWN_OUTPUT = re.compile(r"```\n\n```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if PYTHON.search(page.read_text("utf-8"))
]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_and_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for block in PYTHON.finditer(text):
        exec(compile("\n" * text.count("\n", 0, block.start(1)) + block[1], page, "exec"), names)
        printed = capsys.readouterr().out
        if shown := SHOWN_OUTPUT.match(text, block.end(1)):
            assert printed.split() == shown[1].split()


@pytest.mark.slow
def test_the_example_script_compares_its_designs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "adaptation.py"))
    assert "coarse" in (tmp_path / "comparison.html").read_text("utf-8")


def test_the_example_spec_makes_a_sound_design(tmp_path):
    spec = igr.Spec.load(ROOT / "examples" / "clinics" / "trial.toml")
    design = spec.design()
    assert not design.evaluate().findings
    assert len(spec.register(design, tmp_path / "trial.zip").allocations) == 4000


@pytest.mark.slow
def test_docstring_examples_give_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(igr.__path__, "igr_rs.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    public = {name: getattr(igr, name) for name in igr.__all__} | {"igr": igr}
    results = [doctest.testmod(module, extraglobs=public) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 10


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: igr_rs\.(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert set(listed) == set(igr.__all__) - {"__version__"}


def test_every_metric_and_mechanism_has_a_definition():
    definitions = (ROOT / "docs" / "definitions.md").read_text("utf-8")
    assert all(f"| `{name}(" in definitions for name in igr.Metric.kinds() | igr.Mechanism.kinds())


def test_the_readme_links_to_every_page():
    links = set(re.findall(r"\]\((docs/[^)#]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert links == {page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md")}


def public_callables():
    found = {name: getattr(igr, name) for name in igr.__all__}
    found |= {f"datasets.{name}": getattr(igr.datasets, name) for name in igr.datasets.__all__}
    for name, value in found.items():
        if callable(value):
            yield name, value
        if inspect.isclass(value) and not issubclass(value, Exception | tuple):
            methods = inspect.getmembers(value, lambda it: inspect.isfunction(it) or inspect.ismethod(it))
            yield from ((f"{name}.{key}", it) for key, it in methods if not key.startswith("_"))


def test_every_public_callable_has_an_example_and_says_what_it_returns():
    for name, value in public_callables():
        text = inspect.getdoc(value)
        assert ">>> " in text, name
        if not inspect.isclass(value) and inspect.signature(value).return_annotation not in (None, "None"):
            assert "Returns:" in text, name


def test_the_architecture_shows_every_package():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert all(f"`{it.name}`" in page for it in pkgutil.iter_modules(igr.__path__) if it.ispkg)
