"""Each variance that gets a finding is first shown to be wrong, and each remedy to be right."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from fitted_models import MATCHED, RATES, RISKS, UNMATCHED, cohort, found, message, pairs, read
from lifelines import CoxPHFitter, CoxTimeVaryingFitter
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.genmod.families import Binomial, Poisson

from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Cohort

pytestmark = pytest.mark.filterwarnings("ignore")


def wrong(fitted, design, **changes):
    return message(read(fitted, design, **changes), "wrong_variance")


def clustered_se(frame, entry=None):
    """From the Cox model that tests/models holds to R."""
    rows = Cohort(case=frame.y.to_numpy() > 0, time=frame.t.to_numpy(), entry=entry, cluster=frame.home.to_numpy())
    return np.sqrt(fit(rows, frame[["x"]].to_numpy(float)).cov[0, 0])


def in_sets(frame, groups=None):
    return smf.phreg("t ~ x", frame, status="y", strata="set").fit(groups=groups)


def test_a_sandwich_must_keep_matched_sets_whole():
    frame = pairs()
    discordant = frame.groupby("set").x.agg(lambda x: x.iloc[0] - x.iloc[1]).value_counts()
    mcnemar = 1 / discordant[1] + 1 / discordant[-1]
    by_row, by_set = in_sets(frame, frame.index), in_sets(frame, frame.set)
    assert by_set.bse[0] ** 2 == pytest.approx(mcnemar) and by_row.bse[0] ** 2 < 0.6 * mcnemar
    assert "ordinary variance" in wrong(by_row, MATCHED) and not wrong(by_set, MATCHED)
    assert "members of a matched set" in wrong(in_sets(frame, frame.id), MATCHED, recurrent=True, person="id")
    by_person = CoxPHFitter().fit(frame.assign(t=2 - frame.y), "t", "y", strata="set", cluster_col="id", formula="x")
    assert "members of a matched set" in wrong(by_person, MATCHED, recurrent=True, person="id")


def test_recurrent_episodes_in_sets_are_never_told_to_cluster_by_person():
    frame = pairs()
    conditional = ConditionalLogit(frame.y, frame[["x"]], groups=frame.set).fit()
    for fitted in (conditional, in_sets(frame), in_sets(frame, frame.set)):
        said = wrong(fitted, MATCHED, recurrent=True, person="id")
        assert said.endswith("Give the data to analyze.") and "by person" not in said


def test_case_crossover_episodes_may_be_clustered_by_person():
    frame = pairs().assign(id=lambda rows: rows.set // 2)
    design = MATCHED | {"sampling": "case_crossover", "recurrent": True, "person": "id"}
    assert wrong(in_sets(frame), design) and not wrong(in_sets(frame, frame.id), design)


def test_reused_controls_for_a_risk_odds_ratio():
    frame, design = pairs(), MATCHED | {"population": "fixed", "later_cases_excluded": True, "person": "id"}
    assert "wrong_variance" in found(read(in_sets(frame), design))
    assert not wrong(in_sets(frame.assign(id=frame.index)), design)
    unseen = read(ConditionalLogit(frame.y, frame[["x"]], groups=frame.set).fit(), design)
    assert "If anyone" in message(unseen, "wrong_variance") and "wrong_variance" not in found(unseen)
    model = smf.logit("y ~ x", frame)
    assert "more than once" in wrong(model.fit(disp=0), UNMATCHED, person="id")
    assert not wrong(model.fit(disp=0, cov_type="cluster", cov_kwds={"groups": frame.id}), UNMATCHED, person="id")


def test_clusters_must_hold_whole_people():
    frame = cohort()
    model, design = smf.poisson("y ~ x", frame, exposure=frame.t), RATES | {"recurrent": True, "person": "home"}

    def by(groups):
        return model.fit(disp=0, cov_type="cluster", cov_kwds={"groups": groups})

    assert "not clustered by person" in wrong(by(frame.id % 50), design)
    assert not wrong(by(frame.id // 4), design) and not wrong(by(np.c_[frame.id % 50, frame.home]), design)
    assert not wrong(model.fit(disp=0, cov_type="HC0"), design, person="id")
    assert "fewer than 30 clusters" in wrong(by(frame.id // 30), design)


def test_tied_times_in_cox_models():
    frame = cohort()
    yearly = frame.assign(t=np.ceil(frame.t))
    for rows, sound in ((frame, True), (yearly, False)):
        for fitted in (
            smf.phreg("t ~ x", rows, status="y", ties="efron").fit(groups=rows.home),
            CoxPHFitter().fit(rows, "t", "y", cluster_col="home", formula="x"),
        ):
            facts = read(fitted, RATES)
            assert (facts.terms[0].se == pytest.approx(clustered_se(rows), rel=0.01)) == sound
            assert found(facts) == (set() if sound else {"wrong_variance"})
    assert found(read(smf.phreg("t ~ x", yearly, status="y").fit(groups=frame.home), RATES)) == {"tied_times"}


def test_phreg_miscounts_rows_that_are_never_at_risk():
    frame = cohort().assign(start=lambda rows: rows.t * 0.9 * (rows.id % 2))
    onsets = np.sort(frame.t[frame.y == 1])
    gaps = np.diff(onsets[:100])
    brief = frame.head(99).assign(y=0, start=onsets[:99] + gaps / 3, t=onsets[:99] + gaps / 2)
    frame = frame[frame.start < onsets[-1]]
    for rows, sound in ((frame, True), (pd.concat([frame, brief], ignore_index=True), False)):
        facts = read(smf.phreg("t ~ x", rows, status="y", entry="start").fit(groups=rows.home), RATES, entry="start")
        assert (facts.terms[0].se == pytest.approx(clustered_se(rows, rows.start.to_numpy()), rel=0.01)) == sound
        assert ("wrong_variance" in found(facts)) != sound


def test_each_fit_of_one_phreg_keeps_its_own_variance():
    frame = cohort()
    model = smf.phreg("t ~ x", frame, status="y")
    plain, clustered = model.fit(), model.fit(groups=frame.home)
    assert [read(fitted, RATES).model.variance for fitted in (plain, clustered)] == ["model", "clustered"]


def test_lifelines_leaves_rows_without_a_cluster_out_of_the_variance():
    frame = cohort()
    fitted = CoxPHFitter().fit(
        frame.assign(home=frame.home.mask(frame.id < 120)), "t", "y", cluster_col="home", formula="x"
    )
    assert fitted.standard_errors_["x"] < 0.9 * clustered_se(frame) and "no cluster" in wrong(fitted, RATES)


def test_scaled_variances():
    frame = cohort()
    poisson, logistic = (smf.glm("y ~ x", frame, family=family) for family in (Poisson(), Binomial()))
    assert "too wide" in wrong(poisson.fit(), RISKS) and "either way" in wrong(poisson.fit(scale="X2"), RISKS)
    assert not wrong(poisson.fit(scale="X2", cov_type="HC0"), RISKS)
    assert "too narrow" in wrong(logistic.fit(scale=0.5), UNMATCHED)
    assert "too wide" in wrong(logistic.fit(scale="dev"), UNMATCHED)
    assert "too narrow" in wrong(logistic.fit(cov_type="HC0", cov_kwds={"scaling_factor": 0.5}), UNMATCHED)
    assert "cov_type='robust'" in wrong(smf.gee("y ~ x", "id", frame, family=Poisson()).fit(cov_type="naive"), RISKS)


def test_sampling_weights_given_as_frequencies():
    frame = cohort()
    for weights in (frame.w, 10 - 9 * frame.y):
        as_people, right = (
            smf.glm("y ~ x", frame, family=Binomial(), **{name: weights}).fit(cov_type="HC0")
            for name in ("freq_weights", "var_weights")
        )
        assert as_people.bse["x"] < 0.9 * right.bse["x"]
        assert "var_weights" in wrong(as_people, UNMATCHED) and not wrong(right, UNMATCHED)


def test_a_sandwich_of_counted_rows():
    frame = cohort()
    people, heavy = (
        smf.glm("y ~ x", frame, family=Binomial(), **{name: frame.n}).fit(cov_type="HC0")
        for name in ("freq_weights", "var_weights")
    )
    assert heavy.bse["x"] > 1.5 * people.bse["x"]
    assert "great weight" in wrong(heavy, UNMATCHED, count="n") and not found(read(people, UNMATCHED, count="n"))
    assert "give count" in message(read(people, UNMATCHED), "unchecked_weights")
    table = frame.groupby(["x", "n"]).y.agg(y="sum", others=lambda y: (1 - y).sum()).reset_index()
    assert "rows of counts" in wrong(smf.glm("y + others ~ x", table, family=Binomial()).fit(cov_type="HC0"), UNMATCHED)


def test_a_weighted_cox_model_is_sent_only_to_a_sound_sandwich():
    frame = cohort()
    late = frame.assign(start=frame.t / 2)
    assert "robust=True" in wrong(CoxPHFitter().fit(frame, "t", "y", weights_col="w", formula="x"), RATES)
    for fitted in (
        CoxPHFitter().fit(late, "t", "y", weights_col="w", entry_col="start", formula="x"),
        CoxTimeVaryingFitter().fit(frame, "y", "start", "t", weights_col="w", formula="x"),
    ):
        assert "coxph" in wrong(fitted, RATES)
    sets = pairs().assign(t=lambda rows: 2 - rows.y, w=lambda rows: 1.5 + rows.set % 2)
    assert "would not mend" in wrong(
        CoxPHFitter().fit(sets, "t", "y", strata="set", weights_col="w", formula="x"), MATCHED
    )


def test_a_working_correlation_ruins_a_case_base_ratio():
    frame = cohort()
    rows = pd.concat([frame.query("y == 1"), frame.query("id % 3 == 0").assign(y=0)], ignore_index=True)
    design = UNMATCHED | {"sampling": "case_cohort", "subcohort": "sub", "person": "id"}
    plain, correlated = (
        read(smf.gee("y ~ x", "id", rows, family=Binomial(), cov_struct=structure).fit(maxiter=300), design)
        for structure in (sm.cov_struct.Independence(), sm.cov_struct.Exchangeable())
    )
    assert abs(correlated.terms[0].coef) < plain.terms[0].coef / 2
    assert not found(plain) and "GEE" in correlated.model.mismatch
