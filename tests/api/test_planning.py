import json
import pickle
import shlex

import pytest
import typer
from typer.testing import CliRunner

from ccadvisor.api.planning import compare_designs, expected_ratios, power
from ccadvisor.cli.calculate import calculate
from ccadvisor.cli.compare import compare
from ccadvisor.cli.power import power as power_command
from ccadvisor.errors import StudyError
from ccadvisor.study.scenario import Scenario
from ccadvisor.study.tomlfile import to_toml

COHORT = {"population": "fixed", "durations": 4, "baseline_rate": 0.1, "hazard_ratio": 2, "exposed": 0.5}
FLAGS = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in COHORT.items())


def run(line):
    app = typer.Typer()
    for command in (calculate, compare, power_command):
        app.command()(command)
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False).stdout


def test_results_are_immutable_plain_and_picklable_even_with_a_function():
    scenario = Scenario(**COHORT | {"hazard_ratio": lambda t: 1 + t})
    results = (
        expected_ratios(scenario),
        compare_designs(scenario, cases=50),
        power("unmatched", exposed=0.3, ratio=2, cases=50),
    )
    for result in results:
        assert pickle.loads(pickle.dumps(result)) == result
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
        assert result.to_dict()["format_version"] == 1
        assert "Table 1." in str(result)
        assert "<table" in result._repr_html_()
        with pytest.raises(AttributeError):
            result.cases = 1


def test_something_other_than_a_scenario_is_refused():
    with pytest.raises(StudyError, match="Expected a Scenario"):
        expected_ratios(COHORT)


def test_the_commands_print_what_python_returns():
    assert json.loads(run(f"calculate {FLAGS} --format json")) == expected_ratios(Scenario(**COHORT)).to_dict()
    compared = compare_designs(Scenario(**COHORT), cases=90, target="risk_ratio")
    assert json.loads(run(f"compare {FLAGS} --cases 90 --target risk-ratio --format json")) == compared.to_dict()
    sized = power("unmatched", exposed=0.3, ratio=2, power=0.8)
    assert (
        json.loads(run("power --design unmatched --exposed 0.3 --ratio 2 --power 0.8 --format json")) == sized.to_dict()
    )


def test_flags_override_the_scenario_file(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(to_toml(COHORT | {"controls": 4}))
    printed = json.loads(run(f"calculate --scenario '{path}' --hazard-ratio 7 --format json"))
    assert printed["matched_odds_ratio"] == pytest.approx(7)
    assert printed["exposed_at_start"] == pytest.approx(expected_ratios(path).exposed_at_start)
