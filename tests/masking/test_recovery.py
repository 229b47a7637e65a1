"""Tries to get masked counts back from the product's own output.

Each attempt must succeed on the unmasked figures of the same data, or its failure under masking would show nothing.
"""

import itertools
import json
import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from derived import COUNTED, table
from studies import COHORT, MATCHED, cohort_rows, facts, sampled_rows

import ccadvisor as cc

Z = 1.959964
COUNTED_COHORT = COUNTED | {"sampling": "full_cohort"}


def possible(shown):
    """The counts that would be shown so."""
    return range(1, 5) if shown == "<5" else range(max(shown - 2, 5), shown + 3) if shown else [0]


def cells(result):
    """Exposed and unexposed cases, then controls, as they are shown."""
    unexposed, exposed = result["description"][:2]
    return [line[side]["n"] for side in ("cases", "controls") for line in (exposed, unexposed)]


def best_table(shown, estimate):
    """Of the tables that are masked alike, the one whose odds ratio and limits are nearest to the estimate."""
    a, b, c, d = candidates = np.array(list(itertools.product(*map(possible, shown)))).T
    reach = Z * np.sqrt(1 / a + 1 / b + 1 / c + 1 / d)
    logs = np.log(a * d / (b * c)) + np.outer([0, -1, 1], reach)
    target = np.log([[estimate[part]] for part in ("ratio", "lower", "upper")])
    return candidates[:, np.abs(logs - target).sum(axis=0).argmin()].tolist()


def numbers_in(value):
    if isinstance(value, dict | list):
        return [n for item in (value.values() if isinstance(value, dict) else value) for n in numbers_in(item)]
    return [value] if type(value) in (int, float) else []


@pytest.mark.parametrize("seed", range(4))
def test_a_crude_ratio_leads_back_to_the_rounded_table(seed):
    rng = np.random.default_rng(seed)
    true = (5 * rng.integers(2, 25, 4) + rng.choice([-2, -1, 1, 2], 4)).tolist()
    data = table(*true)
    data = data.loc[data.index.repeat(data.k)].assign(k=1, age=rng.normal(size=sum(true)))
    fields = COUNTED | {"covariates": ["age"] * (seed % 2)}
    masked = facts(data, **fields, mask_below=5)
    assert best_table(cells(masked), facts(data, **fields)["terms"][0]["crude"]) == true

    a, b, c, d = cells(masked)
    crude, reach = masked["terms"][0]["crude"], math.exp(Z * math.sqrt(1 / a + 1 / b + 1 / c + 1 / d))
    expected = [a * d / (b * c) * factor for factor in (1, 1 / reach, reach)]
    assert list(crude.values()) == pytest.approx(expected, abs=0.0051)
    assert best_table(cells(masked), crude) != true


@pytest.mark.parametrize(
    "fields",
    [
        COUNTED | {"vaccine": True, "baseline_risk": 0.02, "sensitivity": 0.95, "specificity": 0.98},
        COUNTED | {"control_fraction": 0.02},
        COUNTED | {"cohort_size": 20_000},
        COUNTED | {"population": "dynamic", "sampling": "density", "person_time": 9000},
        COUNTED_COHORT,
    ],
    ids=["conversions", "fraction", "cohort_size", "person_time", "cohort"],
)
@pytest.mark.parametrize("first", [range(1, 5), range(18, 23)], ids=["hidden", "rounded"])
def test_tables_that_are_masked_alike_cannot_be_told_apart(fields, first):
    """No arithmetic can single out a count if another count gives the very same JSON, sentences included.

    The tables lie away from any threshold: a verdict comes from the exact data, and shows which side they are on.
    """
    results = [facts(table(a, 80 - a % 2, 30 + a % 2, 340), **fields, mask_below=5) for a in first]
    for result in results:
        del result["counts"]["cases"]  # a rounded sum is a count of its own
        result["findings"] = [finding for finding in result["findings"] if finding["id"] != "sparse_data"]
    texts = [json.dumps(result) for result in results]
    assert min(map(texts.count, texts)) > 1


def test_no_figure_is_given_for_a_hidden_count():
    data = sampled_rows(120)
    data.loc[[0, 30, 1, 61, 92], "smoking"] = "pipe"
    fields = MATCHED | {"covariates": "age", "vaccine": True}
    exact, masked = facts(data, **fields), cc.analyze(data, cc.Study(**fields, mask_below=5))
    pipe, yes = masked.to_dict()["terms"][:2]
    assert numbers_in(pipe) == [] and yes["ratio"] == round(exact["terms"][1]["ratio"], 2)
    assert masked.summary().ratio.isna().tolist() == [True, False, False]
    assert "withheld for pipe versus no" in masked.results_text() and "infinity" not in masked.results_text()
    assert all("pipe" not in v["label"] for measure in masked.to_dict()["measures"] for v in measure["values"])
    assert numbers_in(masked.to_dict()["checks"]["hazard_ratio"]["series"][0]) == []


def test_a_second_model_does_not_give_the_ratio_that_was_withheld(tmp_path):
    data = sampled_rows(120).assign(smoking="no")
    data.loc[[0, 30, 60, *range(1, 120, 6)], "smoking"] = "yes"
    cc.analyze(data, cc.Study(**MATCHED, covariates="age", mask_below=5)).save(tmp_path / "a.json")
    assert facts(data, **MATCHED, covariates="age")["checks"]["form"]["shift"]["other"]["ratio"]
    assert numbers_in(cc.Result.load(tmp_path / "a.json").to_dict()["checks"]["form"]["shift"]["other"]) == []


def test_the_ratio_without_the_matching_is_that_of_the_rounded_table():
    data = sampled_rows(87, controls=1, seed=2)
    masked, exact = facts(data, **MATCHED, mask_below=5), facts(data, **MATCHED)
    assert best_table(cells(masked), exact["checks"]["unmatched"][0]) == cells(exact) != cells(masked)
    a, b, c, d = cells(masked)
    assert masked["checks"]["unmatched"][0]["ratio"] == round(a * d / (b * c), 2)


def test_a_matched_ratio_and_its_error_lead_back_to_the_rounded_pairs():
    def discordant(result):
        term = result["terms"][0]
        under = (1 + 1 / term["ratio"]) / term["se"] ** 2
        return [round(under * term["ratio"]), round(under)]

    pairs = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], [11, 23, 12, 40], axis=0)
    data = pd.DataFrame({"smoking": pairs.ravel(), "case": [1, 0] * 86, "set": np.arange(172) // 2})
    fields = MATCHED | {"time": None}
    masked = facts(data, **fields, mask_below=5)
    assert discordant(facts(data, **fields)) == [23, 12] and discordant(masked) == pytest.approx([25, 10], abs=1)
    ratios = [
        value["value"] for measure in masked["measures"] for value in measure["values"] if "pairs" in value["label"]
    ]
    assert ratios == [masked["terms"][0]["ratio"]] == [2.5]


@pytest.mark.parametrize("seed", range(3))
def test_a_mean_does_not_show_how_many_it_is_of(seed):
    rng = np.random.default_rng(seed)
    n = int(5 * rng.integers(3, 12) + 2)
    data = pd.DataFrame({"case": [1] * n + [0] * 90, "x": rng.integers(0, 4, n + 90)})
    fields = COUNTED | {"count": None}

    def sizes(result):
        mean = result["description"][0]["cases"]["mean"]
        slack = 0.5 * 10.0 ** -len(repr(mean).partition(".")[2]) + 1e-12
        return [m for m in possible(n - 2) if abs(round(mean * m) / m - mean) <= slack]

    assert sizes(facts(data, **fields)) == [n]
    assert len(sizes(facts(data, **fields, mask_below=5))) == 5


def test_shares_by_period_do_not_add_up_to_a_count():
    def exposed_controls(result):
        shares = [
            Fraction(s["share"]).limit_denominator(400)
            for s in result["checks"]["prevalence"]["series"][0]["by_period"]
        ]
        return [share * 2 * n for share, n in zip(shares, sizes, strict=True)]

    data = sampled_rows(151)
    exact, masked = facts(data, **MATCHED), facts(data, **MATCHED, mask_below=5)
    sizes = [period["cases"] for period in exact["checks"]["prevalence"]["periods"]]
    assert sum(exposed_controls(exact)) == cells(exact)[2]
    assert all(n.denominator > 1 or n % 5 == 0 for n in exposed_controls(masked))
    for share, true in zip(
        *(r["checks"]["prevalence"]["series"][0]["by_period"] for r in (masked, exact)), strict=True
    ):
        assert share["share"] == pytest.approx(true["share"], abs=0.03)


def test_a_hidden_reference_is_not_one_minus_the_other_shares():
    data = sampled_rows(150)
    data.loc[[1, 4, 200], "smoking"] = "never"
    check = facts(data, **MATCHED, reference={"smoking": "never"}, mask_below=5)["checks"]["prevalence"]
    sums = [
        sum(s["share"] for s in shares)
        for shares in zip(*(s["by_period"] for s in check["series"]), strict=True)
        if all(shares)
    ]
    assert len(sums) < 3 and sums == pytest.approx([1] * len(sums), abs=0.03) and check["departure"]["ratio"] is None


def test_a_fixed_number_of_controls_does_not_give_the_cases():
    shown = [facts(sampled_rows(n, controls=4), **MATCHED | {"time": None}, mask_below=5) for n in (58, 62)]
    assert shown[0]["counts"] == shown[1]["counts"] and shown[0]["counts"]["rows_read"] == 300
    assert all(max(cells(result)) % 20 == 0 for result in shown)


@pytest.mark.parametrize("design", ["matched", "cohort"])
@pytest.mark.parametrize("covariates", [[], ["age"]], ids=["crude", "adjusted"])
def test_neither_json_nor_sentences_keep_the_exact_figures(design, covariates):
    data, fields = (sampled_rows(203), MATCHED) if design == "matched" else (cohort_rows(703), COHORT)
    data["group"] = np.arange(len(data)) // 3 % 2
    fields = fields | {"covariates": covariates, "subgroups": "group", "vaccine": True}
    exact, masked = facts(data, **fields), cc.analyze(data, cc.Study(**fields, mask_below=5))
    shown = masked.to_dict()
    for check in filter(None, (shown["checks"]["hazard_ratio"], shown["checks"]["prevalence"])):
        check["periods"] = [period["cases"] for period in check["periods"]]  # their times are no counts
    figures = numbers_in([shown[key] for key in ("terms", "checks", "measures", "person_time_rate_ratio")])
    assert all(n % 5 == 0 if type(n) is int else float(f"{n:.5g}") == n for n in figures if n != 1)
    assert shown["provenance"]["fingerprint"] is None

    spelt = {f"{n:.2f}" for n in figures} | {f"{100 * n:.1f}%" for n in figures}
    quoted = re.findall(r"(-?[\d.]+%?) \(9\d% \w+ (-?[\d.]+%?) to (-?[\d.]+%?)[;)]", json.dumps(shown))
    assert len(quoted) > 3 and {n for parts in quoted for n in parts} <= spelt
    limits = [[result["terms"][0][part] for part in ("ratio", "lower", "upper")] for result in (shown, exact)]
    assert limits[0] == pytest.approx(limits[1], **{"abs": 0.005} if covariates else {"rel": 0.1})


UNMATCHED = COUNTED | {"count": None}


def people(**tables):
    """For each value of `g`, the exposed and unexposed cases and then controls."""
    data = pd.concat([table(*counts).assign(g=group) for group, counts in tables.items()], ignore_index=True)
    return data.loc[data.index.repeat(data.k)].reset_index(drop=True)


def is_that_of(shown, row):
    """Whether the ratio and its limits are those of the table as it is shown, to the digits printed."""
    a, b, c, d = shown
    logs = math.log(a * d / (b * c)) + np.array([0, -Z, Z]) * math.sqrt(1 / a + 1 / b + 1 / c + 1 / d)
    return [row[part] for part in ("ratio", "lower", "upper")] == pytest.approx(np.exp(logs), abs=0.0051)


def tidy_tables(result):
    """Each crude row of the tidy table that has a ratio, with its cells and those of its reference."""
    for row in result["estimates"]:
        same = ("analysis", "kind", "by", "exposure", "form", "model", *["group"] * (row["kind"] != "joint"))
        fit = [other for other in result["estimates"] if all(other[name] == row[name] for name in same)]
        base = next((other for other in fit if other["reference"]), None)
        if base and row["lower"] and row["cases"] is not None and not row["adjusted_for"]:
            yield row, [one[side] for side in ("cases", "controls") for one in (row, base)]


@pytest.mark.parametrize("covariates", [[], ["g"]], ids=["alone", "only_covariate"])
def test_a_subgroup_is_crude_even_if_its_column_is_a_covariate(covariates):
    data = people(a=(23, 41, 17, 88), b=(12, 33, 27, 64), c=(3, 30, 21, 52))
    fields = UNMATCHED | {"subgroups": "g", "covariates": covariates}

    def subgroups(result):
        (measure,) = [one for one in result["measures"] if one["id"] == "subgroups"]
        own = [(row, shown) for row, shown in tidy_tables(result) if row["kind"] == "subgroup"]
        assert [value["value"] for value in measure["values"]] == pytest.approx([row["ratio"] for row, _ in own])
        return own

    exact, masked = subgroups(facts(data, **fields)), subgroups(facts(data, **fields, mask_below=5))
    assert [row["group"] for row, _ in masked] == ["a", "b"] and masked[0][0]["p_heterogeneity"] is None
    for (old, true), (new, shown) in zip(exact, masked, strict=False):
        assert best_table(shown, old) == true and is_that_of(shown, new) and shown != true


def test_forms_variations_subtypes_and_joint_cells_lead_back_to_rounded_tables():
    rng = np.random.default_rng(5)
    data = people(a=(43, 61, 37, 118), b=(32, 53, 47, 94))
    data = data.assign(dose=data.x + rng.random(len(data)), kind=rng.choice(["p", "q"], len(data)))
    data["odd"] = data.index.isin([0, 1, 2]) * 1
    fields = UNMATCHED | {"exposure": "dose", "forms": {"dose": ["cut 1", "cut 1.03", "cut 0.5 1 1.5", "tertiles"]}}
    fields |= {"subtype": "kind", "joint": "g", "analyses": {"fewer": {"keep": {"odd": 0}}}}
    exact, masked = (list(tidy_tables(facts(data, **fields, mask_below=below))) for below in (None, 5))
    assert {(row["analysis"], row["kind"]) for row, _ in masked} == {
        *itertools.product(["main", "fewer"], ["overall", "subtype", "joint"])
    }
    for (old, true), (new, shown) in zip(exact, masked, strict=True):
        assert best_table(shown, old) == true and is_that_of(shown, new)


@pytest.mark.parametrize(
    "asked",
    [
        {"joint": "g"},
        {"subgroups": "g", "covariates": "g"},
        {"subtype": "g"},
        {"analyses": {"only": {"keep": {"g": "b"}}, "without": {"keep": {"g": "a"}}}},
        {"exposure": "dose", "forms": {"dose": ["cut 1", "cut 2", "cut 1 2"]}},
    ],
    ids=["joint", "subgroup", "subtype", "variation", "forms"],
)
@pytest.mark.parametrize("design", [UNMATCHED, UNMATCHED | {"sampling": "full_cohort"}], ids=["sample", "cohort"])
def test_a_hidden_cell_is_not_the_difference_of_two_tables(asked, design):
    def shown(hidden, below):
        data = people(a=(62 - hidden, 90, 40, 300), b=(hidden, 30, 20, 100))
        result = facts(data.assign(dose=data.x * (1 + (data.g == "b"))), **design | asked, mask_below=below)
        rows = [row for row in result["estimates"] if not row["adjusted_for"]]  # the others are shown as estimated
        return json.dumps([rows, result["curves"], result["variations"]])

    assert shown(1, None) != shown(2, None)
    texts = [shown(hidden, 5) for hidden in range(1, 5)]
    assert min(map(texts.count, texts)) > 1


@pytest.mark.parametrize("form", ["per 1", "per sd", "spline"])
def test_a_line_or_a_curve_through_a_table_does_not_give_its_ratio(form):
    data = people(a=(3, 41, 90, 58), b=(22, 33, 17, 24))
    data["dose"] = np.where((form == "spline") & (data.g == "b"), 2, data.x)
    fields = UNMATCHED | {"exposure": "dose", "forms": {"dose": ["cut 1", form]}}
    exact, masked = (
        [row for row in facts(data, **fields, mask_below=below)["estimates"] if row["form"] == form]
        for below in (None, 5)
    )
    assert any(row["lower"] for row in exact) and numbers_in(masked) == [] and "give away" in masked[0]["note"]


def test_nor_does_a_line_among_exposures_that_are_fitted_together():
    data = sampled_rows(120)
    data = data.assign(**{f"m{k}": np.random.default_rng(k).normal(size=len(data)) for k in range(12)})
    data["two"] = np.random.default_rng(12).integers(0, 2, len(data))
    fields = MATCHED | {"exposure": None, "exposures": ["m*", "two"], "forms": {"two": "per sd"}}
    exact, masked = (facts(data, **fields, mask_below=below)["estimates"][-1] for below in (None, 5))
    assert exact["ratio"] and numbers_in(masked) == []


def test_knots_and_limits_are_no_one_persons_value():
    rng = np.random.default_rng(6)
    data = pd.DataFrame({"case": [1] * 100 + [0] * 201, "x": rng.normal(70, 12, 301).round(2)})
    controls, fields = data.x[100:], UNMATCHED | {"forms": {"x": ["spline", "quartiles"]}}

    def singled_out(result):
        """The figures shown that, to their last digit, fit fewer than five controls."""
        names = [row["level"] for row in result["estimates"]] + result["model"]["predictors"][0]["levels"]
        (curve,) = result["curves"]
        points = [*result["model"]["predictors"][0]["knots"], *curve["knots"], curve["reference"], curve["x"][-1]]
        texts = [*re.findall(r"[\d.]+", " ".join(names)), *(f"{point:g}" for point in points)]
        # A last digit may be in steps of up to five.
        return [t for t in texts if (abs(controls - float(t)) <= 2.5 * 10.0 ** -len(t.partition(".")[2])).sum() < 5]

    exact, masked = facts(data, **fields), facts(data, **fields, mask_below=5)
    assert set(exact["model"]["predictors"][0]["knots"]) <= set(controls) and len(singled_out(exact)) > 8
    assert singled_out(masked) == []
    groups = [[row["controls"] for row in one["estimates"] if row["form"] == "quartiles"] for one in (exact, masked)]
    assert groups == [[51, 50, 50, 50], [50] * 4]


def test_a_curve_is_not_drawn_through_a_hidden_count():
    rng = np.random.default_rng(7)
    dose = np.r_[[99.0] * 3, rng.uniform(0, 90, 97), rng.uniform(0, 100, 200)]
    data = pd.DataFrame({"case": [1] * 100 + [0] * 200, "x": np.where(np.arange(300) % 4 == 3, np.nan, dose), "t": 100})
    fields = UNMATCHED | {"sampling": "risk_set", "time": "t", "forms": {"x": "since 10 50"}}
    assert facts(data, **fields)["curves"] and not facts(data, **fields, mask_below=5)["curves"]
