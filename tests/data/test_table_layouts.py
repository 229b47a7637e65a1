import json

import pandas as pd
import pyreadstat
import pytest

import ccadvisor as cc
from ccadvisor.cli.main import main

UNMATCHED = {"population": "fixed", "sampling": "cumulative", "exposure": "x"}
COUNTS = UNMATCHED | {"case_count": "ill", "control_count": "well"}
PAIRS = {"population": "dynamic", "sampling": "risk_set", "exposure": "x"}
WIDE = PAIRS | {"case_columns": "*_case", "control_columns": "*_control"}
TABLE = pd.DataFrame({"x": [1, 0], "ill": [30, 20], "well": [15, 35]})
CASES, CONTROLS = pd.DataFrame({"x": [1] * 30 + [0] * 20, "age": 5}), pd.DataFrame({"age": 5, "X": [1] * 15 + [0] * 35})


def ratio(data, fields, **more):
    return cc.analyze(data, cc.Study(**fields | more)).summary().ratio[0]


def test_two_columns_of_counts(tmp_path):
    result = cc.analyze(TABLE, study := cc.Study(**COUNTS))
    assert result.summary().se[0] == pytest.approx((1 / 30 + 1 / 20 + 1 / 15 + 1 / 35) ** 0.5)
    assert ratio(TABLE, COUNTS, missing="age") == pytest.approx(3.5)
    assert result.to_dict()["study"] == study.given() == COUNTS
    study.save(tmp_path / "study.toml")
    assert cc.Study.load(tmp_path / "study.toml") == study


def test_a_missing_code_does_not_reach_the_made_columns():
    assert ratio(TABLE.assign(x=["yes", "no"]), COUNTS, missing=[1, 0]) == pytest.approx(3.5)


@pytest.mark.parametrize("bad, message", [(None, "no number in row 2"), (1.5, "whole"), (-1, "whole")])
def test_a_bad_count_is_named(bad, message):
    with pytest.raises(cc.DataError, match=f"'well' .control_count.*{message}"):
        ratio(TABLE.assign(well=[15, bad]), COUNTS)


@pytest.mark.parametrize(
    "fields",
    [
        *(COUNTS | more for more in ({"case": "c"}, {"count": "n"}, {"control_count": None}, {"control_file": "a"})),
        *(WIDE | more for more in ({"matched_set": "s"}, {"case_columns": "_case"}, {"case_value": 1})),
    ],
)
def test_fields_that_contradict_a_layout(fields):
    with pytest.raises(cc.StudyError):
        cc.Study(**fields)


def test_a_pair_on_each_row():
    wide = pd.DataFrame({"X_Case": [1, 0, 1, 0, 1], "x_control": [0, 1, 1, 0, 9], "n": [24, 8, 14, 14, 5]})
    for code in ("x=9", "x_control=9"):
        assert ratio(wide, WIDE, set_count="n", missing=code) == pytest.approx(24 / 8)
    with pytest.raises(cc.DataError, match="no column 'age_control'"):
        ratio(wide.assign(age_case=1), WIDE, covariates="age")


def test_sets_on_rows_equal_the_long_form(tmp_path):
    long = pd.DataFrame(
        {"set": [i // 3 for i in range(90)], "case": [1, 0, 0] * 30, "x": [i * i % 7 for i in range(90)]}
    )
    pd.DataFrame(long.x.to_numpy().reshape(30, 3), columns=["x", "x1", "x2"]).to_csv(tmp_path / "a.csv", index=False)
    found = ratio(tmp_path / "a.csv", PAIRS, case_columns="*", control_columns=["*1", "*2"])
    assert found == pytest.approx(ratio(long, PAIRS, case="case", matched_set="set"))


def test_two_files_or_sheets(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "a.xlsx") as writer:
        CASES.to_excel(writer, sheet_name="Cases", index=False)
        CONTROLS.to_excel(writer, sheet_name="Controls", index=False)
    CONTROLS.to_csv(tmp_path / "controls.txt", index=False)
    assert ratio(book, UNMATCHED, sheet="Cases", control_sheet="Controls") == pytest.approx(3.5)
    result = cc.analyze(book, cc.Study(**UNMATCHED, sheet=1, control_file="controls.txt"))
    assert result.summary().ratio[0] == pytest.approx(3.5)
    with pytest.raises(cc.CcadvisorError):
        result.save(tmp_path / "controls.txt")
    with pytest.raises(cc.DataError, match="same rows"):
        ratio(book, UNMATCHED, sheet="Cases", control_sheet=1)


@pytest.mark.parametrize("other", ["sav", "csv"])
def test_two_files_are_joined_by_labels_and_not_codes(tmp_path, other):
    pyreadstat.write_sav(CASES, str(tmp_path / "a.sav"), variable_value_labels={"x": {0: "no", 1: "yes"}})
    pyreadstat.write_sav(1 - CONTROLS, str(tmp_path / "b.sav"), variable_value_labels={"X": {1: "no", 0: "yes"}})
    CONTROLS.replace({0: "no", 1: "yes"}).to_csv(tmp_path / "b.csv", index=False)
    assert ratio(tmp_path / "a.sav", UNMATCHED, control_file=f"b.{other}") == pytest.approx(3.5)


@pytest.mark.parametrize("name, typed", [("Food (choice=Ham, cooked)",) * 2, ("a=b, c", r"a=b\, c")])
def test_flags_take_any_column_name(tmp_path, capsys, name, typed):
    pd.concat([TABLE, TABLE.assign(x=9)]).replace({"x": {1: "<=1", 0: ">=2"}}).rename(columns={"x": name}).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    flags = [f"--{field.replace('_', '-')}={value}" for field, value in (COUNTS | {"exposure": name}).items()]
    with pytest.raises(SystemExit):
        main(["analyze", str(path), *flags, "--reference", f"{name}=>=2", "--missing", f"{typed}=9", "--format=json"])
    assert [term["ratio"] for term in json.loads(capsys.readouterr().out)["terms"]] == pytest.approx([3.5])
