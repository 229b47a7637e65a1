import numpy as np
import pandas as pd
import pytest
from checking import FOLLOW, ROOT, R, analyse, cohort, found
from scipy import stats

import ccadvisor as cc
from ccadvisor.advice.design import resolve
from ccadvisor.checks.losses import check_losses
from ccadvisor.data.observations import Factor, Observations

RISK = {"sampling": "case_cohort", "subcohort": "sub", "time": "t", "target": "risk_ratio"}


def sample(**options):
    return cohort(2000, **options).assign(sub=lambda d: d.id % 4 < 2)


def test_shares_and_log_rank_equal_r():
    data = pd.read_csv(ROOT / "sample_data/wilms_cohort.csv")
    exposure = Factor("x", (data.histology == "unfavourable").to_numpy(float), None)
    losses = check_losses(
        Observations(case=data.relapse.to_numpy(bool), exposure=exposure, time=data.days.to_numpy(float)),
        resolve(cc.Study(population="fixed", sampling="full_cohort", time="days")),
    )
    assert losses.shares == pytest.approx(R["losses"]["shares"])
    assert losses.p_value == pytest.approx(stats.chi2(1).sf(R["losses"]["chisq"]))


@pytest.mark.parametrize(
    ("loss", "verdict", "words"),
    [
        ((0.005, 0.005), "supported", None),
        ((0.1, 0.1), "inconclusive", None),
        ((0.6, 0.6), "inconclusive", "heavy"),
        ((0.02, 0.2), "violated", "related to exposure"),
    ],
)
def test_verdicts_and_findings(loss, verdict, words):
    result = analyse(sample(loss=loss), **RISK)
    assert result.verdict(FOLLOW) == verdict
    assert words in found(result)["loss_to_follow_up"].message if words else "loss_to_follow_up" not in found(result)


def test_losses_are_no_finding_where_a_rate_is_the_target():
    assert "loss_to_follow_up" not in found(analyse(sample(loss=(0.1, 0.9)), **RISK | {"target": None}))


def test_complete_follow_up_from_different_ages_is_no_loss():
    data = sample().assign(entry=np.random.default_rng(1).uniform(40, 70, 2000))
    result = analyse(data.assign(t=data.t + data.entry), **RISK, entry="entry", time_scale="age")
    assert result.verdict(FOLLOW) == "supported"


def test_the_end_of_a_row_is_not_the_end_of_a_person():
    data = cohort().assign(entry=0.0)
    later = data[data.t > 0.5].assign(entry=0.5)
    data.loc[later.index, ["t", "case"]] = [0.5, 0]
    study = {"sampling": "full_cohort", "time": "t", "entry": "entry", "person": "id", "target": "risk_ratio"}
    assert "loss_to_follow_up" not in found(analyse(pd.concat([data, later]), **study))


def test_without_follow_up_nothing_is_claimed():
    assert analyse(sample(), **RISK | {"time": None}).verdict(FOLLOW) == "not_checkable"
