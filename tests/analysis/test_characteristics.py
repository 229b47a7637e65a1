"""The tables of who was studied, against pandas."""

import numpy as np
import pandas as pd
import pytest
from studies import facts, sample, sample_result

import ccadvisor as cc

CUMULATIVE = {"population": "fixed", "sampling": "cumulative", "case": "case", "exposure": "x"}
COHORT = CUMULATIVE | {"sampling": "full_cohort", "time": "stop"}


def people(n=300, seed=1):
    rng = np.random.default_rng(seed)
    case = rng.random(n) < 0.4
    data = pd.DataFrame(
        {
            "case": case.astype(int),
            "x": rng.choice(["no", "yes"], n),
            "age": rng.normal(50 + 3 * case, 10),
            "crp": rng.lognormal(case, 1),
            "sex": rng.choice(["F", "M"], n),
            "town": np.where(case, rng.choice([*"abc"], n, p=[0.5, 0.3, 0.2]), rng.choice([*"abc"], n)),
            "stop": rng.uniform(0, 10, n),
        }
    )
    return data.assign(crp=data.crp.mask(rng.random(n) < 0.1), town=data.town.mask(rng.random(n) < 0.1))


def columns(result):
    return {one["column"]: one for one in result["characteristics"]["columns"]}


def report(data, tmp_path, **fields):
    cc.analyze(data, cc.Study(**fields)).save(tmp_path / "report.txt")
    return " ".join((tmp_path / "report.txt").read_text(encoding="utf-8").split())


def test_numbers_and_categories_agree_with_pandas():
    data = people()
    result = facts(data, **CUMULATIVE, describe=["age", "crp", "sex", "town"])
    found, sides = columns(result), (data[data.case == 1], data[data.case == 0])
    assert result["counts"]["rows_used"] == len(data)
    for name in ("age", "crp"):
        one, (a, b) = found[name], (side[name] for side in sides)
        assert [one["lines"][0]["cases"][key] for key in ("mean", "sd")] == pytest.approx([a.mean(), a.std()])
        assert list(one["quartiles"][1].values()) == pytest.approx(list(b.quantile([0.25, 0.5, 0.75])))
        assert one["difference"] == pytest.approx(abs(a.mean() - b.mean()) / np.sqrt((a.var() + b.var()) / 2))
        assert one["missing"] == [a.isna().sum(), b.isna().sum()] and one["skewed"] == (name == "crp")
    for name in ("sex", "town"):
        p, q = (side[name].value_counts(normalize=True).sort_index().to_numpy() for side in sides)
        assert [line["cases"]["share"] for line in found[name]["lines"]] == pytest.approx(p)
        spread = sum(np.diag(s[1:]) - np.outer(s[1:], s[1:]) for s in (p, q)) / 2
        assert found[name]["difference"] == pytest.approx(np.sqrt((p - q)[1:] @ np.linalg.inv(spread) @ (p - q)[1:]))


def test_counts_are_described_as_the_rows_written_out():
    data = people(60).assign(n=np.arange(60) % 4)
    fields = CUMULATIVE | {"describe": ["crp", "town"], "keep": {"sex": "F"}}
    counted, written = facts(data, **fields, count="n"), facts(data.loc[data.index.repeat(data.n)], **fields)
    for name, one in columns(counted).items():
        assert one["difference"] == pytest.approx(columns(written)[name]["difference"])
        assert [one[key] for key in ("missing", "quartiles")] == [
            pytest.approx(columns(written)[name]["missing"]),
            [side and pytest.approx(side) for side in columns(written)[name]["quartiles"]],
        ]
    ours, theirs = (result["counts"]["left_out"][-1] for result in (counted, written))
    assert (ours["cases"], ours["controls"]) == (theirs["cases"], theirs["controls"])


def split(data):
    early = data.assign(start=0.0, stop=data.stop / 2, case=0)
    return pd.concat([data.assign(start=data.stop / 2, age=data.age + 5), early]).rename_axis("who").reset_index()


def test_a_split_cohort_is_a_table_of_people(tmp_path):
    data = people()
    whole = facts(data, **COHORT, describe=["age", "town"])
    fields = COHORT | {"describe": ["age", "town"], "entry": "start"}
    pieces = facts(split(data), **fields, person="who")
    assert pieces["characteristics"]["sizes"] == [data.case.sum(), (1 - data.case).sum()]
    assert columns(pieces)["town"] == columns(whole)["town"] and columns(pieces)["age"]["varies"]
    assert columns(pieces)["age"]["difference"] == pytest.approx(columns(whole)["age"]["difference"])
    for result in (whole, pieces):
        for line, group in zip(
            result["characteristics"]["follow_up"], (data[data.x == "no"], data[data.x == "yes"], data), strict=True
        ):
            assert (line["people"], line["events"]) == (len(group), group.case.sum())
            assert line["person_time"] == pytest.approx(group.stop.sum())
            assert line["quartiles"]["median"] == pytest.approx(group.stop.median())
    unlinked = facts(split(data), **fields)["characteristics"]
    assert unlinked["unit"] == "cases" and unlinked["follow_up"][-1]["people"] is None
    assert "Characteristics of cases Characteristic" in report(split(data), tmp_path, **fields).replace("- ", "")


@pytest.mark.parametrize(
    "fields", [{}, {"time_scale": "age"}, {"time_scale": "follow_up", "keep": {"stop": {"from": 52}}}]
)
def test_times_that_are_not_time_at_risk_give_no_person_time(fields):
    data = people()
    total = facts(data.assign(stop=data.stop + 50), **COHORT, **fields)["characteristics"]["follow_up"][-1]
    assert total["person_time"] is None and total["quartiles"] is None and total["people"]


def test_recurrent_episodes_are_counted_beside_people():
    data = sample("infections")[0]
    found = sample_result("infections").to_dict()["characteristics"]
    ever = data.groupby("id").infection.max()
    assert found["sizes"] == [ever.sum(), len(ever) - ever.sum()]
    assert [found["follow_up"][-1][key] for key in ("events", "person_time")] == [76, (data.stop - data.start).sum()]


def test_ids_are_not_described(tmp_path):
    data = people(100)
    data = data.assign(
        who=[f"Zed{i % 60}" for i in range(100)], number=np.arange(7000, 7100), ward_id=np.arange(100) % 9
    )
    asked = ["who", "number", "ward_id"]
    result = facts(data, **CUMULATIVE, describe=[*asked, "age"])
    assert list(columns(result)) == ["age"] and "Zed" not in str(result)
    assert [one["columns"][0] for one in result["findings"] if one["id"] == "not_described"] == asked
    with pytest.raises(cc.StudyError, match="holds ids"):
        cc.Study(**CUMULATIVE, person="who", describe=["who"])
    with pytest.raises(cc.DataError, match="holds dates"):
        facts(data.assign(born=pd.date_range("1950-01-01", periods=100)), **CUMULATIVE, describe=["born"])


def test_the_flow_is_by_case_status(tmp_path):
    data = people().astype({"case": float})
    data.loc[:2, "case"] = np.nan
    fields = CUMULATIVE | {"covariates": ["crp"], "keep": {"sex": "F"}}
    kept = data.sex == "F"
    lost = [data[~kept], data[kept & data[["case", "crp"]].isna().any(axis=1)]]
    assert [(one["rows"], one["cases"], one["controls"]) for one in facts(data, **fields)["counts"]["left_out"]] == [
        (len(part), (part.case == 1).sum(), (part.case == 0).sum()) for part in lost
    ]
    assert f"Read 300 {(data.case == 1).sum()} {(data.case == 0).sum()}" in report(data, tmp_path, **fields)
    cc.analyze(data, cc.Study(**fields)).save(tmp_path / "report.html")
    assert f"{len(lost[0])} records that did not meet" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_masking_shows_no_value_of_a_person_and_no_small_count():
    data = people(400)
    data["few"] = data.age.where((data.case == 0) | (data.case.cumsum() <= 3))
    data.loc[data.index[data.case == 1][:2], "town"] = "d"
    data.loc[[*data.index[data.case == 1][5:9], *data.index[data.case == 0][:4]], "x"] = None
    result = facts(
        data.assign(stop=7.0), **COHORT, time_scale="follow_up", describe=["crp", "few", "town"], mask_below=5
    )
    found = columns(result)
    assert found["few"]["lines"][0]["cases"]["mean"] is None and found["few"]["quartiles"][0] is None
    assert found["few"]["difference"] is None and found["town"]["difference"] is None
    assert found["town"]["lines"][-1]["cases"]["n"] == "<5"
    median = found["crp"]["quartiles"][0]["median"]
    assert median == round(median, 1) and median == pytest.approx(data.crp[data.case == 1].median(), abs=0.3)
    assert all(n % 5 == 0 for one in found.values() for n in one["missing"])
    for line in result["characteristics"]["follow_up"]:
        assert line["people"] % 5 == 0 and line["person_time"] == pytest.approx(7 * line["people"], abs=5)
    (left,) = result["counts"]["left_out"]
    assert (left["rows"], left["cases"], left["controls"]) == (10, None, None)


def test_only_observed_values_are_described_after_imputation():
    data = people(120)
    found = columns(
        facts(data, **CUMULATIVE, covariates=["crp"], describe=["town"], missing_data="impute", imputations=2)
    )
    cases = data[data.case == 1]
    assert found["crp"]["quartiles"][0]["median"] == pytest.approx(cases.crp.median())
    assert [found[name]["missing"][0] for name in ("crp", "town")] == list(cases[["crp", "town"]].isna().sum())


def test_the_median_of_the_prevalence_check_is_in_the_units_of_the_data():
    data, fields = sample("light_chains")
    fields |= {"forms": {"flc": "per doubling"}, "covariates": [], "models": {}, "analyses": {}}
    exact, masked = (facts(data, **fields, mask_below=n)["checks"]["prevalence"]["series"][0] for n in (None, 5))
    assert float(exact["group"].removeprefix("over ")) == pytest.approx(data.flc[data.case == 0].median(), abs=0.02)
    assert masked["group"] == "over about 3.2"
