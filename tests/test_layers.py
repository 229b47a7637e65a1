"""Imports point one way, and only the command line prints."""

import ast
import re
import tomllib

import pytest
from studies import ROOT

import ccadvisor as cc

PACKAGE = ROOT / "ccadvisor"
LAYERS = (
    *("", "study", "facts", "advice", "files", "data", "models", "planning", "sampling", "database", "analysis"),
    *("imputation", "checks", "measures", "masking", "result", "fitted", "report", "api", "cli"),
)
MODULES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE or not path.stem.startswith("__")]


def layer(parts):
    return parts[0] if parts and (PACKAGE / parts[0]).is_dir() else ""


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, path
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_point_one_way():
    upward = [
        (str(path.relative_to(PACKAGE)), ".".join(name))
        for path in MODULES
        for name in imports(path)
        if name[0] == "ccadvisor"
        and LAYERS.index(layer(name[1:])) > LAYERS.index(layer(path.relative_to(PACKAGE).parts))
    ]
    assert upward == []


@pytest.mark.parametrize(
    "package, barred",
    [
        *((package, {"numpy", "pandas", "scipy"}) for package in ("study", "facts", "advice")),
        ("files", {"ccadvisor.study.study", "ccadvisor.facts", "ccadvisor.advice"}),
        ("models", {"ccadvisor.study", "ccadvisor.facts", "ccadvisor.data"}),
        ("report", {"ccadvisor.files", "ccadvisor.data", "ccadvisor.models", "ccadvisor.analysis", "ccadvisor.checks"}),
    ],
)
def test_a_layer_sees_only_what_it_needs(package, barred):
    names = [name for path in (PACKAGE / package).rglob("*.py") for name in imports(path)]
    assert not barred & {".".join(name[:depth]) for name in names for depth in (1, 2)}


def test_only_advice_works_out_the_design():
    declared = re.compile(r"study\.(sampling|population|cases|recurrent|later_cases_excluded)\b")
    later = [path for path in MODULES if path.parent.name not in ("study", "advice")]
    files = [*later, *(ROOT / "report_templates").glob("*.j2")]
    assert [path.name for path in files if declared.search(path.read_text(encoding="utf-8"))] == []


def test_every_ratio_is_fitted_on_one_path():
    # The prevalence check fits the odds of exposure, not of the outcome. A supplied model is only audited.
    fitting = {
        str(path.relative_to(PACKAGE))
        for path in MODULES
        if path.parent.name not in ("models", "fitted") and ["ccadvisor", "models", "fitting", "fit"] in imports(path)
    }
    assert fitting == {"analysis/solve.py", "analysis/dependence.py", "checks/odds.py"}


def test_only_the_command_line_prints():
    calls = [
        path.name
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print" and path.parent.name != "cli"
    ]
    assert calls == []


def test_every_package_is_shipped():
    shipped = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert {".".join(path.parent.relative_to(ROOT).parts) for path in PACKAGE.rglob("__init__.py")} <= set(shipped)


@pytest.mark.parametrize("name", cc.__all__)
def test_a_public_name_is_documented(name):
    assert getattr(cc, name).__doc__
    assert f"`cc.{name}" in (ROOT / "docs/python.md").read_text(encoding="utf-8")
