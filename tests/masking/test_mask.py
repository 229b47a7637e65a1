import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from derived import COUNTED, measures, numbers, table
from studies import RULE_STUDIES, cohort_rows, facts, found, rule_study

import ccadvisor as cc
from ccadvisor.facts.base import Record
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.facts.result import ResultFacts
from ccadvisor.masking import figures
from ccadvisor.masking.mask import masked_facts
from ccadvisor.masking.sentences import Edits
from ccadvisor.wording import Count


@pytest.mark.parametrize("number, rule", list(enumerate(RULE_STUDIES)))
def test_every_design_reports_what_it_masked_and_reads_back(number, rule, tmp_path):
    data, fields = rule_study(rule, covariates=["age"] * (number % 2), mask_below=(5, 10, 50)[number % 3])
    result = cc.analyze(data, cc.Study(**fields))
    result.save(tmp_path / "a.json", tmp_path / "a.txt")
    assert cc.Result.load(tmp_path / "a.json").to_dict() == result.to_dict()
    text = " ".join((tmp_path / "a.txt").read_text("utf-8").split())
    assert f"With mask_below = {fields['mask_below']}" in text and "infinity (" not in text


def test_a_record_that_is_added_later_is_masked_by_default():
    class Row(Estimate):
        cases: Count
        q_value: float | None

    class Added(Record):
        rows: tuple[Row, ...]
        imputations: int

    class Larger(ResultFacts):
        added: Added

    exact = cc.analyze(table(21, 80, 62, 240), cc.Study(**COUNTED))._facts
    rows = [Row(ratio=2.1234 + 1 / n**3, lower=1.4321, upper=3.1484, cases=n, q_value=0.012345) for n in (3, 63)]
    rows.append(Row(ratio=1, lower=None, upper=None, cases=2, q_value=None))
    new = Measure(id="new", title="", values=[Value(label="", value=0.31, lower=0.2, upper=0.4, kind="percent")])
    changes = {"study": cc.Study(**COUNTED, mask_below=5), "measures": [new], "added": Added(rows=rows, imputations=3)}
    shown = masked_facts(Larger(**dict(exact) | changes))
    assert [list(dict(row).values()) for row in shown.added.rows] == [
        [None, None, None, "<5", None],
        [2.2, 1.4, 3.2, 65, 0.0123],
        [1, None, None, "<5", None],
    ]
    assert shown.added.imputations == 3 and not shown.measures[0].values and "withheld" in shown.measures[0].note


def test_risks_and_fractions_are_those_of_the_rounded_table():
    shown = measures(table(62, 138, 101, 699), **COUNTED, control_fraction=0.1, mask_below=5)
    rounded = measures(table(60, 140, 100, 700), **COUNTED, control_fraction=0.1)
    for id, index in (("absolute_risks", 0), ("absolute_risks", 1), ("attributable_fraction", 0)):
        value, lower, upper = numbers(rounded[id], index)
        assert numbers(shown[id], index) == pytest.approx([value, lower, upper], abs=(upper - lower) / 7)


def test_a_changed_main_estimate_is_on_the_first_screen():
    def serious(**fields):
        result = facts(cohort_rows(), **COUNTED | {"count": None, "exposure": "smoking"}, **fields, mask_below=5)
        return next(finding["serious"] for finding in result["findings"] if finding["id"] == "masked")

    assert serious() and not serious(covariates="age")
    assert found(facts(table(21, 80, 62, 240), **COUNTED), "masked") is None


@pytest.mark.parametrize("exposed_cases, ratio", [(3, None), (43, 2.0)])
def test_a_fitted_model_is_masked_too(exposed_cases, ratio):
    data = table(exposed_cases, 81, 62, 243)
    fitted = smf.logit("case ~ x", data.loc[data.index.repeat(data.k)]).fit(disp=0)
    result = cc.interpret(fitted, cc.Study(**COUNTED | {"count": None}, mask_below=5))
    assert result.to_dict()["terms"][0]["ratio"] == ratio and "mask_below" in str(result)
    assert f"{fitted.bse['x']:.3f}" not in json.dumps(result.to_dict())
    assert pd.isna(result.summary().coef[0]) == (ratio is None)


def test_coarse_limits_contain_the_exact_ones():
    rng = np.random.default_rng(0)
    for log_ratio, se in zip(rng.normal(0, 1, 200), rng.uniform(0.05, 1, 200), strict=True):
        exact = figures.Figure(*np.exp(log_ratio + np.array([0, -1.96, 1.96]) * se))
        value, lower, upper = figures.coarse(exact, 1.96)
        assert lower <= exact.lower + 0.005 and upper >= exact.upper - 0.005
        assert abs(value - exact.value) <= exact.value * se / 4 + 0.005


@pytest.mark.parametrize("among, total", [(0, 40), (13, 40), (33, 40), (40, 40)])
def test_wilson_limits_give_back_their_counts(among, total):
    assert figures.counts_behind(figures.wilson(among, total, 1.96), 1.96) == pytest.approx((among, total - among))


def test_sentences_follow_the_figures():
    edits = Edits(5)
    edits.note(("1.92", "1.44", "2.56"), ("1.90", "1.40", "2.60"))
    edits.stale.add("4.7%")
    assert (
        edits.apply("It was 1.92 (95% CI 1.44 to 2.56) and 3.10 (95% CI 0.20 to infinity). Risk was 4.7%. Up to 5%.")
        == "It was 1.90 (95% CI 1.40 to 2.60) and [withheld]. Up to 5%."
    )
    assert (
        edits.apply("Of 1,203 rows, 1 person had fewer than 7 cases, with 4 controls per case.")
        == "Of 1,205 rows, fewer than 5 people had fewer than 7 cases, with 4 controls per case."
    )


def test_a_ratio_that_overflows_is_not_taken_for_a_withheld_one():
    data = cohort_rows().assign(x=lambda rows: (rows.age + 10 * rows.case) / 1e7)
    term = facts(data, **COUNTED | {"count": None}, mask_below=5)["terms"][0]
    assert term["ratio"] is None and term["lower"] > 1e299 and term["coef"] > 1e5
