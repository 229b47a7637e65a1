import pandas as pd
from derived import COUNTED, R, close, numbers, of_sample, of_table, refused, table
from reference.measures_simulation import measures


def pairs(counts, **fields):
    data = pd.DataFrame({"set": [0, 0, 1, 1, 2, 2, 3, 3], "case": [1, 0] * 4, "x": [1, 1, 1, 0, 0, 1, 0, 0]})
    data["k"] = [counts[index] for index in data["set"]]
    return measures(data, **COUNTED | {"count": None}, matched_set="set", set_count="k", **fields)["two_by_two"]


def test_discordant_pairs_have_the_exact_interval():
    found = pairs([7, 30, 10, 50])
    assert [row[1] for row in found["table"]["rows"]] == [[7, 30], [10, 50]]
    assert numbers(found) == close(R["pairs_30_10"])
    assert refused(pairs([7, 30, 0, 50]), "one way")


def test_mantel_haenszel_over_sets_equals_r():
    assert numbers(of_sample("wilms_nested")["two_by_two"]) == close(R["mantel_haenszel"])


def test_strata_of_covariates_give_the_same_as_sets():
    data = pd.concat([table(30, 10, 20, 25).assign(z="a"), table(5, 40, 3, 60).assign(z="b")])
    by_sets = numbers(measures(data, **COUNTED, matched_set="z")["two_by_two"])
    assert numbers(measures(data, **COUNTED, covariates="z")["two_by_two"], 1) == close(by_sets)
    assert by_sets[0] == close((750 / 85 + 300 / 108) / (200 / 85 + 120 / 108))


def test_small_counts_are_masked_and_nothing_gives_them_away():
    found = of_table(3, 41, 22, 58, mask_below=5, cohort_size=1000, sensitivity=0.99, specificity=0.99)
    assert [row[1] for row in found["two_by_two"]["table"]["rows"]] == [["<5", 20], [40, 60]]
    assert all(refused(found[id], "withheld") for id in ("two_by_two", "absolute_risks", "misclassification"))
    assert "prevented_fraction" not in found
    assert refused(pairs([7, 30, 3, 50], mask_below=5), "withheld")
