import subprocess
import sys

from checking import ROOT
from simulation_rules import CASES

from ccadvisor.advice.rules import RULES


def test_the_simulation_study_covers_every_rule_both_ways():
    assert {(case.rule, case.holds) for case in CASES} == {
        (rule.id, holds) for rule in RULES for holds in (True, False)
    }


def test_the_command_prints_the_chosen_rows():
    command = [sys.executable, ROOT / "benchmarks/simulation.py", "--runs", "4", "--only", "1:1"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "| `risk_set_matched` | 1:1, roll-out |" in printed and "## Prevalence check" in printed
    assert "1:4" not in printed
