"""A paper's tables and figures, held against the data and the tidy table."""

import math
import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest
from studies import COHORT, MATCHED, cohort_rows, sampled_rows

import ccadvisor as cc
from ccadvisor.report.charts import Forest, Volcano
from ccadvisor.report.document import Figure

UNMATCHED = {"population": "fixed", "sampling": "cumulative", "case": "case"}


def table(result, words):
    return next(frame for name, frame in result.tables().items() if words in name)


def figure(result, words):
    return next(b for b in result._document(None).blocks if isinstance(b, Figure) and words in b.caption)


def printed(row):
    return f"{row.ratio:.2f} ({row.lower:.2f} to {row.upper:.2f})"


@cache
def paper():
    data, random = sampled_rows(sets=200), np.random.default_rng(1)
    data["dose"] = random.gamma(4, 1 + 0.2 * data.case)
    data["sex"] = random.choice(["F", "M"], len(data))
    data["site"] = np.where(data.case, random.choice(["colon", "rectum"], len(data)), None)
    fields = {
        "exposure": "dose",
        "covariates": ["age", "smoking"],
        "forms": {"dose": ["tertiles", "per doubling", "spline"]},
        "models": {"Model 1": ["age"]},
        "subgroups": ["sex"],
        "subtype": "site",
        "joint": ["smoking"],
        "analyses": {"Bare": {"covariates": []}, "Nobody": {"keep": {"age": {"from": 999}}}},
    }
    return data, cc.analyze(data, cc.Study(**MATCHED | fields))


def test_models_stand_side_by_side_with_counts_and_tests():
    data, result = paper()
    main, tidy = table(result, "Association of"), result.estimates().query("analysis == 'main' and kind == 'overall'")
    top = data.dose > data.dose[data.case == 0].quantile(2 / 3)
    counts = [f"{(top & side).sum()} ({100 * top[side].mean():.1f})" for side in (data.case == 1, data.case == 0)]
    at = main.iloc[:, 0].tolist().index("p for trend")
    last = tidy.query("form == 'tertiles'").groupby("model", sort=False).tail(1)
    assert last.model.tolist() == ["crude", "Model 1", "adjusted"]
    assert main.iloc[at - 1, 1:].tolist() == [*counts, *map(printed, last.itertuples())]
    assert main.iloc[at - 3, 3:].tolist() == ["1.00 (reference)"] * 3
    assert main.iloc[at + 1, 3:].tolist() == [*map(printed, tidy.query("form == 'per doubling'").itertuples())]
    assert main.iloc[-1, 0] == "p for non-linearity"
    assert float(main.iloc[-1, -1]) == pytest.approx(tidy.p_nonlinear.iloc[-1], abs=0.005)
    assert "Model 1: adjusted for age. Adjusted model: adjusted for age and smoking." in main.attrs["note"]


def test_a_variation_shows_its_own_model_or_why_it_has_none():
    result = paper()[1]
    crude = printed(result.estimates().query("analysis == 'Bare' and model == 'crude' and kind == 'overall'").iloc[2])
    shown, forest = table(result, "sensitivity"), figure(result, "sensitivity")
    assert shown.iloc[2, -2] == crude == forest.chart.rows[1].text and crude[:4] in result.results_text()
    assert shown.iloc[-1, -2] == "not given [b]" and math.isnan(forest.chart.rows[-1].ratio)
    assert all("no covariate" in note and "no case" in note for note in (shown.attrs["note"], forest.caption))


@pytest.mark.parametrize("kind", ["subgroup", "subtype"])
def test_a_forest_draws_the_last_of_ordered_levels(kind):
    result = paper()[1]
    tidy = result.estimates().query("analysis == 'main' and kind == @kind").groupby("group").tail(1)
    chart = figure(result, f"by {kind}").chart
    assert isinstance(chart, Forest)
    assert [(row.ratio, row.lower, row.upper) for row in chart.rows[2:]] == [
        *zip(tidy.ratio, tidy.lower, tidy.upper, strict=True)
    ]


def test_the_curve_is_a_frame_too():
    result = paper()[1]
    curve = next(c for c in result.to_dict()["curves"] if (c["analysis"], c["model"]) == ("main", "adjusted"))
    points = table(result, "by dose, relative to").astype(float).to_numpy().T
    assert points == pytest.approx(np.array([curve[name] for name in ("x", "ratio", "lower", "upper")]), rel=1e-3)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_what_does_not_fit_four_pages_goes_to_the_supplement(tmp_path):
    paper()[1].save(tmp_path / "r.pdf")
    text = subprocess.run(["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True, text=True).stdout
    journal, _ = text.split("\fSupplement\n")
    assert journal.count("\f") < 4 and len(re.findall(r"Figure S?\d\. Odds ratios for dose (by|in)", text)) == 3


def test_the_reri_stands_beside_its_joint_ratio():
    data = cohort_rows(people=900).assign(sex=lambda d: np.where(d.index % 2, "M", "F"))
    result = cc.analyze(data, cc.Study(**COHORT, joint=["sex"]))
    joint, ratios = table(result, "Joint"), result.estimates().query("kind == 'joint'").ratio.tolist()
    assert joint.iloc[:3, -1].tolist() == [""] * 3
    assert float(joint.iloc[3, -1].split()[0]) == pytest.approx(ratios[3] - ratios[2] - ratios[1] + 1, abs=0.006)


def outbreak(**fields):
    eaten = {"ham": (33, 12), "jelly": (3, 21)}
    data = pd.DataFrame({food: ["yes" if i < n else "no" for n in ns for i in range(41)] for food, ns in eaten.items()})
    return cc.analyze(data.assign(case=[1] * 41 + [0] * 41), cc.Study(**UNMATCHED | fields, exposures=list(eaten)))


def test_an_outbreak_has_a_row_for_each_food():
    foods = table(outbreak(), "2 exposures")
    assert foods.columns[-2:].tolist() == ["p", "q"]
    assert foods.iloc[0, :3].tolist() == ["Ham", "33/41 (80.5)", "12/41 (29.3)"]
    assert foods.iloc[0, 3].startswith(f"{33 * 29 / (8 * 12):.2f} (")


def test_a_whole_cohort_has_attack_rates_unless_a_count_is_hidden():
    foods = table(outbreak(sampling="full_cohort"), "2 exposures")
    assert foods.columns[1].startswith("Exposed") and foods.iloc[0, 1:3].tolist() == ["33/45 (73.3)", "8/37 (21.6)"]
    assert table(outbreak(sampling="full_cohort", mask_below=5), "2 exposures").iloc[1, 1] == "<5"


def test_a_hidden_count_has_no_total_share_ratio_or_test():
    foods = table(outbreak(mask_below=5), "2 exposures")
    assert foods.iloc[0, 1:3].tolist() == ["35/45 (77.8)", "10/40 (25.0)"]
    assert [re.sub(r" \[.\]", "", cell) for cell in foods.iloc[1, 1:]] == ["<5", "20/40 (50.0)", "withheld", "", ""]
    assert "give away a count below 5" in foods.attrs["note"]


def test_many_exposures_give_a_volcano_and_the_leading_rows(tmp_path):
    random, case = np.random.default_rng(2), np.repeat([1, 0], 60)
    data = pd.DataFrame({f"m{i}": random.normal(case * (i == 30)) for i in range(42)}).assign(case=case, flat=1)
    result = cc.analyze(data, cc.Study(**UNMATCHED, exposures=["m*", "flat"]))
    leading, tidy = table(result, "43 exposures"), result.estimates().sort_values("p_overall")
    assert [label.split(",")[0].lower() for label in leading.Exposure[:20]] == tidy.exposure[:20].tolist()
    assert len(leading) <= 21 and "no p-value for 1 exposure" in leading.attrs["note"]
    chart = figure(result, "p-values of 42").chart
    best = max(chart.points, key=lambda point: point.height)
    assert isinstance(chart, Volcano) and (best.label, best.filled) == ("m30", True)
    assert best.height == pytest.approx(-math.log10(tidy.p_overall.iloc[0]))
    result.save(tmp_path / "r.html")
    assert ">m30</text>" in (tmp_path / "r.html").read_text("utf-8")


def test_curves_that_are_not_drawn_are_counted(monkeypatch, tmp_path):
    monkeypatch.setattr("ccadvisor.report.curves._MOST_CURVES", 1)
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"case": rng.random(400) < 0.5, "a": rng.normal(size=400), "b": rng.normal(size=400)})
    fields = {"case": "case", "exposures": ["a", "b"], "forms": {"a": "spline", "b": "spline"}}
    cc.analyze(data, cc.Study(population="fixed", sampling="cumulative", **fields)).save(tmp_path / "report.html")
    assert "Of 2 curves the first 1 are drawn" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_further_exposure_that_repeats_a_covariate_is_cautioned_in_its_row():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"case": rng.random(600) < 0.5, "x": rng.random(600) < 0.5, "smoking": rng.choice([*"abc"], 600)}
    )
    fields = {"case": "case", "exposures": ["x", "current"], "covariates": "smoking"}
    study = cc.Study(population="fixed", sampling="cumulative", **fields)
    rows = cc.analyze(data.assign(current=data.smoking == "c"), study).estimates()
    rows = rows.query("model == 'adjusted' and not reference")
    assert rows.note.fillna("").str.contains("overlaps with a covariate").tolist() == [False, True]
