"""`Result.estimates()` restates the terms, the periods and the subgroups."""

import pytest
from studies import ROOT

import ccadvisor as cc


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "stored").glob("result-1-*.json")), ids=lambda p: p.stem)
def test_a_stored_result_has_its_tidy_table(path):
    result = cc.Result.load(path)
    table, facts = result.estimates(), result.to_dict()
    overall = table[(table.kind == "overall") & ~table.reference]
    assert facts["terms"][0]["ratio"] in list(overall.ratio)
    assert overall[overall.model == "crude"].ratio.iloc[0] == facts["terms"][0]["crude"]["ratio"]
    assert sorted(table[table.kind == "period"].ratio.dropna()) == sorted(result.by_period().ratio.dropna())
    subgroups = [value["value"] for m in facts["measures"] if m["id"] == "subgroups" for value in m["values"]]
    assert sorted(table[(table.kind == "subgroup") & ~table.reference].ratio) == sorted(subgroups)
