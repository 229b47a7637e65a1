import pandas as pd
import pytest
from reading import NAN, column, said, same

import ccadvisor as cc
from ccadvisor.errors import DataError


@pytest.mark.parametrize(
    "values",
    [
        [1, 0, None],
        [True, False, None],
        ["YES", " no", "?"],
        ["y", "N", ""],
        ["Case", "CONTROL", "NA"],
        ["1.0", "0", "."],
    ],
)
def test_the_vocabulary(values):
    same(column(values).flags("x"), [1, 0, NAN])


def test_other_codes_are_not_guessed():
    with pytest.raises(DataError, match="'1' and '2'.*`case_value`"):
        column([1, 2]).flags("x", option="case_value")
    with pytest.raises(DataError, match="Recode"):
        column(["in", "out"]).flags("x")
    same(column([1.0, 2.0, None]).flags("x", "2"), [0, 1, NAN])
    same(column([True, False]).flags("x", "0"), [0, 1])


def test_several_kinds_of_control_are_recorded():
    table = column(["Caso", "vecino", "hospital", "CASO", "unknown"])
    same(table.flags("x", "caso"), [1, 0, 0, 1, NAN])
    assert said(table, "'hospital' and 'vecino' were all taken as controls")


@pytest.mark.parametrize(
    "values, true_value, message",
    [
        (["Caso", "Control"], "Case", "never has the value 'Case'. Did you mean 'Caso'"),
        (["yes", "y", "no"], "yes", "another spelling"),
        (["relapse", "relaspe", "well"], "relapse", "another spelling"),
        (range(30), "1", "too many"),
    ],
)
def test_unsafe_case_values_are_refused(values, true_value, message):
    with pytest.raises(DataError, match=message):
        column(values).flags("x", true_value, option="case_value")


def test_long_ids_are_not_taken_for_a_few_values_and_quoted():
    data = pd.DataFrame({"id": [10**18 + k for k in range(60)], "x": [0, 1] * 30})
    with pytest.raises(cc.DataError, match="too many values") as error:
        cc.analyze(data, cc.Study(population="fixed", sampling="cumulative", case="id", exposure="x"))
    assert "00000" not in str(error.value)
