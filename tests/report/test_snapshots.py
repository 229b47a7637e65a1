"""The text of every rule, verdict and main option, so that a change of wording shows in a diff.

To regenerate: UPDATE_SNAPSHOTS=1 pytest tests/report/test_snapshots.py
"""

import os
import re
from pathlib import Path

import pytest
from studies import MOODS, RULE_STUDIES, SAMPLE_NAMES, rule_result, rule_study, sample_result

import ccadvisor as cc
from ccadvisor.report.manuscript import Manuscript

SNAPSHOTS = Path(__file__).parent / "snapshots"

OPTIONS = {
    "target_risk_ratio": ("cumulative_fixed", "supported", {"target": "risk_ratio"}),
    "target_risk_ratio_common": ("risk_set_matched", "violated", {"population": "fixed", "target": "risk_ratio"}),
    "target_rate_ratio_prevalent": ("prevalent_cases", "inconclusive", {"target": "rate_ratio", "duration_ratio": 2}),
    "vaccine": ("test_negative_timed", "violated", {"vaccine": True, "time_scale": "calendar"}),
    "matched_hospital_controls": (
        "density_untimed",
        "inconclusive",
        {"matched_set": "set", "matched_on": ["age"], "covariates": [], "control_source": "hospital"},
    ),
    "continuous_exposure": (
        "risk_set_matched",
        "inconclusive",
        {"exposure": "age", "covariates": ["smoking"], "units": {"age": "years", "day": "days"}},
    ),
    "firth_and_breaks": ("risk_set_matched", "inconclusive", {"firth": True, "period_breaks": [150]}),
    "lin_ying": ("case_cohort_timed", "inconclusive", {"method": "lin_ying", "cohort_size": 600}),
    "subgroups": ("cohort_risk", "violated", {"subgroups": ["subcohort"], "labels": {"subcohort": "centre"}}),
    "conversions": (
        "cumulative_fixed",
        "inconclusive",
        {"covariates": [], "baseline_risk": 0.02, "sensitivity": 0.9, "specificity": 0.95},
    ),
    "imputed": ("risk_set_matched", "inconclusive", {"missing_data": "impute", "imputations": 3, "seed": 1}),
    "incomplete": ("risk_set_matched", "inconclusive", {"reference": {"smoking": "yes"}}),
    "exact": ("cumulative_fixed", "inconclusive", {"interval": "exact", "covariates": []}),
    "doubling": (
        "risk_set_matched",
        "inconclusive",
        {"exposure": "age", "covariates": [], "forms": {"age": "per doubling"}},
    ),
    "since": (
        "risk_set_matched",
        "inconclusive",
        {"exposure": "dose", "forms": {"dose": "since 14 50"}, "vaccine": True, "units": {"day": "days"}},
    ),
    "masked": ("density_untimed", "inconclusive", {"mask_below": 10}),
    "justified": (
        "test_negative_untimed",
        "inconclusive",
        {"justifications": {"no_confounding": "Allocation was at random", "equal_care_seeking": "All were tested."}},
    ),
}


def sections(result):
    lead = " ".join(Manuscript(result._facts).lead())
    texts = result.methods_text(), result.results_text(), result.limitations_text()
    return dict(zip(("Answer", "Methods", "Results", "Limitations"), (lead, *texts), strict=True))


def assert_as_stored(name, parts):
    """One sentence to a line."""
    text = "\n".join(f"## {title}\n\n{body}\n" for title, body in parts.items())
    text = re.sub(r"(?<=\.) (?=[A-Z])", "\n", text).replace(f"ccadvisor {cc.__version__}", "ccadvisor VERSION")
    path = SNAPSHOTS / f"{name}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(text, encoding="utf-8")
    assert text == path.read_text(encoding="utf-8"), __doc__.splitlines()[-1]


@pytest.mark.parametrize("rule", RULE_STUDIES)
def test_rule(rule):
    advice = cc.advise(cc.Study(**RULE_STUDIES[rule]))
    parts = {"Protocol": advice.methods_text(), "References": advice.references()}
    for mood in MOODS:
        parts |= {f"{title}, {mood}": body for title, body in sections(rule_result(rule, mood)).items()}
    assert_as_stored(f"rule-{rule}", parts)


@pytest.mark.parametrize("option", OPTIONS)
def test_option(option):
    rule, mood, more = OPTIONS[option]
    data, fields = rule_study(rule, mood, **more)
    if option in ("imputed", "incomplete"):
        data.loc[::10, "age"] = None
    if option == "since":
        data["dose"] = (data.day - data.index % 97 - 1).where(data.smoking == "yes")
    assert_as_stored(f"option-{option}", sections(cc.analyze(data, cc.Study(**fields))))


@pytest.mark.parametrize("name", SAMPLE_NAMES)
def test_sample(name):
    result = sample_result(name)
    assert_as_stored(f"sample-{name}", sections(result) | {"References": result.references()})
