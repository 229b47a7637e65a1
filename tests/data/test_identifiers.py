"""No id reaches a report or an error, whichever role its column is given."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.genmod.families import Binomial
from studies import MATCHED, facts, found, sampled_rows

import ccadvisor as cc

DATA = sampled_rows(60).assign(id=[f"ZQ{7100 + row % 31}" for row in range(180)])
DATA = DATA.assign(name=DATA.id + " Smith", pair="ZQ" + DATA.set.astype(str), number=DATA.id.str[2:].astype(int))
FIELDS = MATCHED | {"person": "id", "recurrent": True}


@pytest.mark.parametrize("column", ["id", "name"])
@pytest.mark.parametrize("role", ["case", "exposure", "covariates", "subgroups", "time", "count", "at_risk"])
def test_ids_in_another_role_are_refused_and_not_quoted(role, column):
    with pytest.raises(cc.DataError, match=f"'{column}'") as error:
        facts(DATA, **FIELDS | {role: column})
    assert "ZQ" not in str(error.value)


@pytest.mark.parametrize(
    "changes",
    [
        {"covariates": "pair"},
        {"person": "number", "covariates": "number"},
        {"case": "number"},
        {"case": "name", "case_value": "ZQ"},
        {"person": None, "covariates": "name", "reference": {"name": "Smith"}},
    ],
)
def test_other_ways_to_an_id(changes):
    with pytest.raises(cc.DataError) as error:
        facts(DATA, **FIELDS | changes)
    assert "ZQ7" not in str(error.value) and "71" not in str(error.value)


def test_ids_may_be_matched_on_and_a_stray_word_is_still_quoted():
    assert "ZQ" not in json.dumps(facts(DATA, **FIELDS, matched_on="id"))
    with pytest.raises(cc.DataError, match="'soon'"):
        facts(DATA.assign(day=np.where(DATA.index == 7, "soon", DATA.day.astype(str))), **FIELDS)


def test_a_row_taken_for_the_header_or_the_study_is_not_quoted(tmp_path):
    DATA.to_csv(tmp_path / "a.csv", header=False, index=False)
    for read in (lambda path: facts(pd.read_csv(path), **FIELDS), cc.Study.load):
        with pytest.raises(cc.CcadvisorError) as error:
            read(tmp_path / "a.csv")
        assert "ZQ7" not in str(error.value)


@pytest.mark.parametrize("field, column", [("person", "id"), ("matched_set", "pair")])
def test_a_fitted_term_for_each_id_is_left_out(field, column):
    fitted = smf.logit(f"case ~ smoking + C({column})", DATA).fit(disp=0)
    study = cc.Study(population="fixed", sampling="cumulative", case="case", exposure="smoking", **{field: column})
    result = cc.interpret(fitted, study)
    assert "ZQ" not in json.dumps(result.to_dict()) and column in found(result.to_dict(), "ids_not_shown")
    assert result.summary().column.tolist() == ["smoking"] and result._document(None).blocks


@pytest.mark.filterwarnings("ignore")
def test_a_fitted_model_that_is_separated_on_ids_does_not_name_them():
    fitted = smf.glm(
        "case ~ smoking + C(id)", DATA.assign(id=DATA.id + DATA.case.map({0: "", 1: "a"})), family=Binomial()
    )
    with pytest.raises(cc.DataError, match=r"separated on .*'C\(id\)'") as error:
        cc.interpret(fitted.fit(), cc.Study(population="fixed", sampling="cumulative", case="case", exposure="smoking"))
    assert "ZQ" not in str(error.value)
