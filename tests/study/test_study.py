import datetime
import pickle

import numpy as np
import pytest

import ccadvisor as cc


@pytest.mark.parametrize(
    "word, meaning",
    [("concurrent", "risk_set"), ("Nested", "risk_set"), ("Risk-set", "risk_set"), ("inclusive", "case_cohort")]
    + [("case-base", "case_cohort"), ("exclusive", "cumulative"), ("traditional", "cumulative")],
)
def test_the_papers_synonyms_are_accepted(word, meaning):
    assert cc.Study(population="fixed", sampling=word).sampling == meaning


@pytest.mark.parametrize(
    "fields, words",
    [
        ({"population": None}, "'population' is required"),
        ({"sampling": "incidence density"}, r"ambiguous.*\?"),
        ({"sampling": "cumulativ"}, "Did you mean 'cumulative'"),
        ({"covariate": ["age"]}, "Did you mean 'covariates'"),
        ({"risk": 30}, "risk cannot be 30.*0 to 1"),
        ({"risk": float("nan")}, "risk cannot be nan"),
        ({"confidence": 95}, "confidence cannot be 95.*0.95"),
        ({"exposure": "x", "covariates": ["age", "x"]}, "'x' is given twice"),
        ({"case": "x", "subcohort": "x"}, "'x' is given twice"),
        ({"sampling": "full_cohort", "time": "days", "covariates": ["days"]}, "'days' is given twice"),
        ({"sensitivity": 0.9}, "go together"),
    ],
)
def test_a_bad_field_is_explained(fields, words):
    with pytest.raises(cc.StudyError, match=words):
        cc.Study(**{"population": "fixed"} | fields)


def test_none_is_the_same_as_leaving_out():
    assert cc.Study(population="fixed", covariates=None, recurrent=None, cases=None) == cc.Study(population="fixed")


def test_a_study_survives_its_file_and_a_pickle_and_cannot_be_changed(tmp_path):
    study = cc.Study(
        population="fixed",
        exposure='dose "mg"\\day',
        covariates="age",
        reference={"stage": np.float64(4)},
        period_breaks=[datetime.date(2021, 6, 30)],
        risk=np.float64(0.1),
    )
    study.save(tmp_path / "study.toml")
    assert cc.Study.load(tmp_path / "study.toml") == pickle.loads(pickle.dumps(study)) == study
    assert (study.covariates, study.reference, study.period_breaks) == (("age",), {"stage": "4"}, ("2021-06-30",))
    with pytest.raises(TypeError):
        study.reference["stage"] = "1"
