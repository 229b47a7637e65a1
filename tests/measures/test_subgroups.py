import numpy as np
import pandas as pd
from derived import COUNTED, R, close, numbers, of_sample, table
from reference.measures_simulation import measures


def test_an_unmatched_factor_keeps_the_sets_as_clogit_does():
    found = of_sample("wilms_nested", subgroups="stage")["subgroups"]
    for index, expected in enumerate(R["subgroups"]):
        assert numbers(found, index) == close(expected)
    assert found["p_value"] == close(R["interaction"])


def test_missing_values_are_counted_and_each_table_gives_its_own_ratio():
    parts = [table(30, 10, 20, 20).assign(z="a"), table(10, 10, 20, 20).assign(z="b"), table(3, 3, 3, 3)]
    data = pd.concat([*parts, table(0, 0, 5, 5).assign(z="c")])
    for matching in ({}, {"matched_set": "set"}):
        found = measures(data.assign(set=data["z"].fillna("a")), **COUNTED, subgroups="z", **matching)["subgroups"]
        assert np.allclose([v["value"] for v in found["values"]], [3, 1], rtol=0.02 if matching else 1e-6)
        assert "12 observations with no value of z" in found["finding"]
    assert "could be estimated for 'c'" in measures(data, **COUNTED, subgroups="z")["subgroups"]["note"]


def test_an_empty_cell_is_penalised():
    data = pd.concat([table(8, 0, 5, 5).assign(z="a"), table(10, 10, 20, 20).assign(z="b")])
    found = measures(data, **COUNTED, subgroups="z")["subgroups"]
    assert numbers(found)[0] == close(8.5 / 0.5) and "Firth" in found["method"]


def test_a_crude_ratio_that_rests_on_a_masked_count_is_withheld():
    data = pd.concat([table(8, 2, 5, 5).assign(z="a"), table(30, 30, 60, 60).assign(z="b")])
    found = measures(data, **COUNTED, subgroups="z", mask_below=5)["subgroups"]
    assert [value["label"] for value in found["values"]] == ["z b"] and "withheld" in found["note"]
