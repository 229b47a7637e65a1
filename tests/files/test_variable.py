import pandas as pd
import pytest
from reading import NAN, column, said, same

from ccadvisor.errors import DataError


@pytest.mark.parametrize(
    "values, levels",
    [
        ([0, 1], None),
        (["1", "2", "NA"], None),
        ([True, False], ("false", "true")),
        (["TRUE", "FALSE"], ("false", "true")),
        (["Maybe", "Yes", "No"], ("No", "Maybe", "Yes")),
        (["3+", "0", "2", "1"], ("0", "1", "2", "3+")),
        (["10-19", "5-9", ">19", "<5"], ("<5", "5-9", "10-19", ">19")),
        (["Heavy", "None", "Light"], ("Heavy", "Light", "None")),
        (["infected", "uninfected"], ("infected", "uninfected")),
        (["E", "N", "S"], ("E", "N", "S")),
        (["+", "-"], ("+", "-")),
        (["AA", "Aa", "aa"], ("AA", "Aa", "aa")),
        (["a", "unknown", "?", "missing"], ("a", "unknown")),
        (pd.Categorical(["high", "low"], ["absent", "low", "high"]), ("low", "high")),
        (pd.Categorical(["yes", "no"], ["yes", "no"]), ("no", "yes")),
        (pd.Categorical([3.0, 4.0], [4.0, 3.0]), ("4", "3")),
        (pd.cut([1, 15], [0, 10, 20]), ("(0, 10]", "(10, 20]")),
    ],
)
def test_levels_and_their_reference(values, levels):
    assert column(values).variable("x").levels == levels


def test_numbers_as_categories():
    for values in ([10.0, 4.0, None, 4.0], ["10", "4.0", "NA", "4"]):
        variable = column(values).variable("x", categorical=True)
        assert variable.levels == ("4", "10")
        same(variable.values, [1, 0, NAN, 0])
        assert (variable.index_of("10.0"), variable.index_of("5")) == (1, None)


def test_spellings_are_merged_under_the_commonest():
    table = column(["Ex smoker", "ex  smoker", "Ex smoker ", "cafe\u0301", "café"])
    variable = table.variable("x")
    assert variable.levels == ("café", "Ex smoker") and variable.index_of("EXSMOKER") == 1
    same(variable.values, [1, 1, 1, 0, 0])
    assert said(table, "merged in column 'x'")


@pytest.mark.parametrize(
    "values", [[0, 1] * 10 + ["oops"], [*range(40), "<5"], [f"{kilos} kg" for kilos in range(50, 70)] * 2]
)
def test_stray_words_do_not_make_categories(values):
    with pytest.raises(DataError, match="not a number.*`categorical`"):
        column(values).variable("x")
    assert column(values * 2).variable("x", categorical=True).levels


@pytest.mark.parametrize("count, repeats", [(40, 1), (300, 2), (3000, 2)])
def test_an_id_is_no_covariate(count, repeats):
    with pytest.raises(DataError, match="too many to use as categories"):
        column([f"P{i}" for i in range(count)] * repeats).variable("x")


def test_dates_are_numbers_and_months_are_categories():
    table = column(["1970-01-02", "1970-02-01"])
    same(table.variable("x").values, [1, 31])
    assert said(table, "number of days")
    assert column(["2010-10", "2010-09"]).variable("x").levels == ("2010-09", "2010-10")
