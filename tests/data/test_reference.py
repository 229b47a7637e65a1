import pandas as pd
import pytest

import ccadvisor as cc
from ccadvisor.data.reference import reference_findings


@pytest.mark.parametrize(
    "levels, expected",
    [
        *((pair, "doubtful_reference") for pair in [("1. yes", "2. no"), ("(+)", "(-)"), ("-1", "0"), ("да", "нет")]),
        *((pair, "doubtful_reference") for pair in [("Checked", "Unchecked"), ("HPV+", "HPV-"), ("0 yes", "1 no")]),
        *((pair, "alphabetical_reference") for pair in [("high", "low"), ("bai", "ez"), ("Not known", "Smoker")]),
        *((pair, None) for pair in [("never", "past"), ("0-39", "40+"), ("Q1", "Q2"), ("I", "II"), ("low", "high")]),
        *((pair, None) for pair in [("1", "2"), ("<5", "5-9"), ("0 doses", "1 dose"), ("não", "sim"), ("only",)]),
    ],
)
def test_what_is_said_of_a_reference(levels, expected):
    assert [finding.id for finding in reference_findings("x", levels)] == [expected] * bool(expected)


def test_a_declared_order_or_reference_is_not_the_alphabets():
    frame = pd.DataFrame({"ill": [1, 1, 0, 0], "x": ["a", "b"] * 2, "n": [30, 20, 15, 35]})
    fields = {"population": "fixed", "sampling": "cumulative", "case": "ill", "exposure": "x", "count": "n"}

    def flagged(frame, **more):
        findings = cc.analyze(frame, cc.Study(**fields, **more)).to_dict()["findings"]
        return any(f["id"] == "alphabetical_reference" and f["serious"] for f in findings)

    assert flagged(frame) and flagged(frame.astype({"x": "category"}))
    assert not flagged(frame, reference={"x": "a"})
    assert not flagged(frame.assign(x=pd.Categorical(frame.x, ordered=True)))
