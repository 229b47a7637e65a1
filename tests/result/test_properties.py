"""Seeded properties of the whole analysis."""

import json

import numpy as np
import pandas as pd
import pytest
from studies import RULE_STUDIES, facts, rule_study

import ccadvisor as cc

pytestmark = pytest.mark.filterwarnings("error")


def numbers(value):
    """Every number in a result, in order."""
    if isinstance(value, dict):
        return [n for item in value.values() for n in numbers(item)]
    if isinstance(value, list):
        return [n for item in value for n in numbers(item)]
    return [value] if isinstance(value, int | float) else []


@pytest.mark.parametrize("rule", RULE_STUDIES)
def test_reordering_rows_and_renaming_ids_changes_nothing(rule):
    data, fields = rule_study(rule)
    rng = np.random.default_rng(1)
    ids = next(name for name in ("set", "id", "place") if name in data)
    fields |= {"person": "id"} if ids == "id" else {}
    names = {old: f"k{new}" for old, new in zip(data[ids].unique(), rng.permutation(len(data)), strict=False)}
    shuffled = data.assign(**{ids: data[ids].map(names)}).sample(frac=1, random_state=2).set_axis([7] * len(data))
    before = shuffled.copy()
    assert numbers(facts(shuffled, **fields)) == pytest.approx(numbers(facts(data, **fields)), rel=1e-5, abs=1e-8)
    pd.testing.assert_frame_equal(shuffled, before)


@pytest.mark.parametrize("rule", ["risk_set_matched", "density_untimed", "cohort_timed", "case_cohort_timed"])
@pytest.mark.parametrize("scale, offset", [(1, 1e9), (1e-9, 0), (1e12, -3e13)])
def test_the_units_of_a_covariate_do_not_matter(rule, scale, offset):
    data, fields = rule_study(rule)
    plain, moved = facts(data, **fields), facts(data.assign(age=data.age * scale + offset), **fields)
    assert moved["terms"][0]["coef"] == pytest.approx(plain["terms"][0]["coef"], abs=1e-6)
    assert moved["terms"][1]["coef"] * scale == pytest.approx(plain["terms"][1]["coef"], rel=1e-5)


def odd_table(rng):
    """A small table in which any column may be constant, sparse, missing in part or extreme."""
    size = int(rng.choice([1, 2, 3, 6, 12, 40, 120], p=[0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.3]))

    def column():
        kind = rng.integers(8)
        if kind < 3:
            return (rng.random(size) < rng.choice([0.05, 0.5, 0.95])).astype(int)
        if kind < 5:
            return rng.choice(["a", "b", "c", "d"], size, p=[0.6, 0.3, 0.07, 0.03])
        return rng.normal(rng.choice([0, 1e6]), rng.choice([0, 1e-7, 1, 1, 1, 1e8]), size)

    sets = rng.integers(0, max(1, size // rng.choice([2, 5, 50])), size)
    time = rng.choice([rng.integers(0, 4, size), rng.integers(1, 500, size), sets + 0.5, rng.random(size) + 1])
    table = pd.DataFrame(
        {
            "case": (rng.random(size) < rng.choice([0.1, 0.4, 0.4, 0.9])).astype(int),
            "smoking": column(),
            "age": column(),
            "site": column(),
            "set": sets,
            "id": np.arange(size) if rng.random() < 0.7 else rng.integers(0, size, size),
            "day": time,
            "start": time * rng.choice([0, 0.5, 1], size, p=[0.6, 0.35, 0.05]),
            "subcohort": (rng.random(size) < 0.6).astype(int),
            "n": rng.choice([0, 1, 2, 1000], size),
            "size": rng.choice([0, 1, 50, 10**6], size, p=[0.02, 0.02, 0.48, 0.48]),
        }
    )
    table["deaths"], table["proxy"], table["stratum"], table["weight"] = table.n, table.subcohort, 1, table["size"]
    for name in table:
        if rng.random() < 0.12:
            table[name] = table[name].where(rng.random(size) > rng.choice([0.1, 0.5, 1]))
    return table


OPTIONS = {
    **{"covariates": ["age", "site"], "person": "id", "count": "n", "at_risk": "size", "entry": "start"},
    **{"recurrent": True, "firth": True, "interval": "profile", "vaccine": True, "mask_below": 5, "risk": 0.2},
    **{"matched_on": ["site"], "subgroups": ["site"], "cohort_size": 5000, "matched_set": "set", "time": "day"},
    **{"periods": 5, "baseline_risk": 0.1, "target": "odds_ratio", "control_fraction": 0.1, "person_time": 1e4},
}


def odd_study(seed):
    rng = np.random.default_rng(seed)
    fields = RULE_STUDIES[rng.choice(list(RULE_STUDIES))]
    table = odd_table(rng)
    if "case_count" in fields:
        table["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(len(table)), "D")
    return table, fields | {name: value for name, value in OPTIONS.items() if rng.random() < 0.2}


@pytest.mark.parametrize("block", range(8))
def test_any_table_gives_a_result_or_a_clear_error(block):
    results = 0
    for seed in range(40 * block, 40 * block + 40):
        table, fields = odd_study(seed)
        try:
            result = cc.analyze(table, cc.Study(**fields))
        except cc.CcadvisorError as error:
            assert str(error).endswith((".", "?")), seed
            continue
        results += 1
        counts = json.loads(json.dumps(result.to_dict(), allow_nan=False))["counts"]
        if "mask_below" not in fields:
            assert counts["rows_used"] + sum(entry["rows"] for entry in counts["left_out"]) == len(table), seed
        assert result._document(None).blocks, seed
    assert results >= 5
