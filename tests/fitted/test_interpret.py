"""Supplied models against analyze on the sample studies, and every way in which one can be unsuitable."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from fitted_models import found, message
from lifelines import CoxPHFitter, CoxTimeVaryingFitter, KaplanMeierFitter
from statsmodels.discrete.conditional_models import ConditionalLogit
from studies import SAMPLES

from ccadvisor.errors import CcadvisorError
from ccadvisor.fitted.interpret import interpret_model
from ccadvisor.result.run import run_analysis
from ccadvisor.study.study import Study

pytestmark = pytest.mark.filterwarnings("ignore")  # the libraries warn about the bad fits made here on purpose

WILMS = "histology + C(stage) + age"
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
LOG_BINOMIAL = sm.families.Binomial(sm.families.links.Log())
HR, STABLE, RARE = "constant_hazard_ratio", "stable_exposure_prevalence", "rare_disease"


def data(name):
    return pd.read_csv(SAMPLES / f"{name}.csv")


def study(name, **changes):
    reference = {"reference": {"histology": "favourable"}} if name.startswith("wilms") else {}
    return Study(**Study.load(SAMPLES / f"{name}.toml").given() | reference | changes)


def dummies(frame, columns=("histology", "stage", "age")):
    categories = [column for column in columns if column != "age"]
    return pd.get_dummies(frame[list(columns)], columns=categories, drop_first=True, dtype=float)


def assert_agrees(fitted, frame, design, se=1e-3, findings=()):
    ours, theirs = run_analysis(frame, design)[0], interpret_model(fitted, design)
    assert (theirs.rule.id, theirs.estimand, theirs.model.mismatch) == (ours.rule.id, ours.estimand, None)
    assert theirs.estimator == ours.estimator
    assert [(a.id, a.required) for a in theirs.assumptions] == [(a.id, a.required) for a in ours.assumptions]
    assert theirs.terms[0].column == design.exposure
    expected = {(term.column, term.level): term for term in ours.terms}
    assert {(term.column, term.level) for term in theirs.terms} == set(expected)
    for term in theirs.terms:
        assert term.coef == pytest.approx(expected[term.column, term.level].coef, abs=2e-3)
        assert se is None or term.se == pytest.approx(expected[term.column, term.level].se, rel=se)
    assert theirs.counts.cases == ours.counts.cases
    assert found(theirs) == set(findings)
    assert theirs.model.supplied and theirs.verdict(HR) == "not_checkable"
    assert pickle.loads(pickle.dumps(theirs)) == theirs
    json.dumps(theirs.model_dump(mode="json"), allow_nan=False)
    return ours, theirs


@cache
def nested():
    return data("wilms_nested").query("set <= 80")


@cache
def nested_logit(terms=WILMS):
    return smf.logit(f"case ~ {terms}", nested()).fit(disp=0)


def case_base():
    frame = data("wilms_case_cohort")
    return pd.concat([frame.query("relapse == 1"), frame.query("subcohort == 1").assign(relapse=0)], ignore_index=True)


def prentice():
    frame = data("wilms_case_cohort")
    return frame.assign(entry=np.where(frame.subcohort == 1, 0, frame.days - 0.001))


def test_conditional_logit_from_a_frame():
    frame = nested()
    fitted = ConditionalLogit(frame.case, dummies(frame), groups=frame.set).fit(disp=0)
    ours, theirs = assert_agrees(fitted, frame, study("wilms_nested"))
    assert (theirs.counts.sets, theirs.counts.controls_per_case) == (ours.counts.sets, ours.counts.controls_per_case)
    assert theirs.model.predictors[0].levels == ()
    assert "at_risk" in message(theirs, "unused_fields")


def test_cox_stratified_by_set_is_conditional_logistic():
    frame = data("infertility").query("set <= 25")
    design = study("infertility")
    fitted = CoxPHFitter().fit(frame.assign(t=1), "t", "case", strata="set", formula="miscarriage + induced_abortion")
    assert_agrees(fitted, frame, design)
    fitted = smf.phreg(f"index_day ~ {WILMS}", nested(), status="case", strata="set").fit()
    assert_agrees(fitted, nested(), study("wilms_nested"))


def test_cox_models_of_a_cohort():
    frame, design = data("wilms_cohort").head(800), study("wilms_cohort")
    for fitted in (
        CoxPHFitter().fit(frame, "days", "relapse", formula=WILMS),
        CoxTimeVaryingFitter().fit(frame.assign(start=0), "relapse", "start", "days", id_col="id", formula=WILMS),
        smf.phreg(f"days ~ {WILMS}", frame, status="relapse", ties="efron").fit(),
    ):
        ours, theirs = assert_agrees(fitted, frame, design)
        assert set(theirs.model.predictors) == set(ours.model.predictors)
    bare = interpret_model(fitted, Study(population="dynamic", sampling="full_cohort", exposure="histology"))
    assert bare.rule.id == "cohort_timed"


def test_logistic_with_counts():
    frame, design, formula = data("oesophagus"), study("oesophagus"), "case ~ age + tobacco + alcohol"
    ours, theirs = assert_agrees(
        smf.glm(formula, frame, family=BINOMIAL, freq_weights=frame.people).fit(), frame, design
    )
    assert theirs.counts.controls == ours.counts.controls
    assert theirs.model.predictors[0].levels[0] == "0-39"
    assert "weights_ignored" in found(interpret_model(smf.logit(formula, frame).fit(disp=0), design))


def test_risk_models_of_a_cohort():
    frame, design, formula = data("wilms_cohort").head(800), study("wilms_cohort", time=None), f"relapse ~ {WILMS}"
    for fitted in (
        smf.glm(formula, frame, family=POISSON).fit(cov_type="HC0"),
        smf.poisson(formula, frame).fit(cov_type="HC0", disp=0),
        smf.gee(formula, "id", frame, family=POISSON).fit(),
    ):
        assert assert_agrees(fitted, frame, design)[1].model.variance == "robust"
    plain = interpret_model(smf.poisson(formula, frame).fit(disp=0), design)
    assert found(plain) == {"wrong_variance"} and plain.estimator == "poisson"
    crude = smf.glm("relapse ~ histology", frame, family=LOG_BINOMIAL).fit()
    facts = interpret_model(crude, study("wilms_cohort", time=None, covariates=(), categorical=()))
    risks = frame.groupby("histology").relapse.mean()
    assert facts.terms[0].ratio == pytest.approx(risks.unfavourable / risks.favourable)
    assert (facts.estimand, facts.estimator, found(facts)) == ("risk_ratio", "log_binomial", set())


def test_case_base():
    design, formula = study("wilms_case_cohort", time=None), f"relapse ~ {WILMS}"
    assert_agrees(smf.gee(formula, "id", case_base(), family=BINOMIAL).fit(), data("wilms_case_cohort"), design, 0.02)
    plain = smf.logit(formula, case_base()).fit(disp=0)
    assert found(interpret_model(plain, design)) == {"wrong_variance"}
    timed = interpret_model(plain, study("wilms_case_cohort"))
    assert (timed.estimand, timed.model.mismatch) == ("risk_ratio", None) and "unsuitable_model" in found(timed)


def test_case_cohort_cox():
    frame = prentice()
    fitted = CoxPHFitter().fit(frame, "days", "relapse", entry_col="entry", formula=WILMS, robust=True)
    ours, theirs = assert_agrees(fitted, frame, study("wilms_case_cohort"), None, ["wrong_variance"])
    assert theirs.terms[0].se < 0.8 * ours.terms[0].se and "late entry" in message(theirs, "wrong_variance")
    cases = frame.relapse.sum()
    frame["w"] = np.where(frame.relapse == 1, 1, (4028 - cases) / (len(frame) - cases))
    fitted = CoxPHFitter().fit(frame, "days", "relapse", weights_col="w", formula=WILMS)
    _, theirs = assert_agrees(fitted, frame, study("wilms_case_cohort", method="lin_ying"), None, ["wrong_variance"])
    assert "subcohort" in message(theirs, "wrong_variance")
    ignored = sm.PHReg(frame.days, dummies(frame), status=frame.relapse, weights=frame.w).fit()
    assert found(interpret_model(ignored, study("wilms_case_cohort"))) == {"unsuitable_model", "weights_ignored"}


def test_barlow_weights_suit_a_case_cohort_sample():
    frame = data("wilms_case_cohort")
    members = frame.query("subcohort == 1")
    waiting = members.assign(entry=0.0, days=members.days - 0.001 * members.relapse, relapse=0, w=4028 / len(members))
    failing = frame.query("relapse == 1").assign(entry=lambda rows: rows.days - 0.001, w=1.0)
    split = pd.concat([waiting, failing], ignore_index=True)
    fitted = CoxPHFitter().fit(split, "days", "relapse", entry_col="entry", weights_col="w", formula=WILMS)
    design = study("wilms_case_cohort")
    ours, theirs = run_analysis(frame, design)[0], interpret_model(fitted, design)
    assert (theirs.estimand, theirs.model.mismatch) == ("rate_ratio", None)
    assert found(theirs) == {"wrong_variance", "unchecked_weights"}
    assert theirs.terms[0].coef == pytest.approx(ours.terms[0].coef, abs=0.05)


def test_case_crossover_needs_each_person_as_a_set():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"person": np.repeat(np.arange(80), 2), "case": np.tile([1, 0], 80)})
    frame["anger"] = (rng.random(160) < 0.3 + 0.3 * frame.case).astype(int)
    design = Study(population="dynamic", sampling="case_crossover", case="case", exposure="anger", matched_set="person")
    assert_agrees(ConditionalLogit(frame.case, frame[["anger"]], groups=frame.person).fit(disp=0), frame, design)
    pooled = interpret_model(smf.logit("case ~ anger", frame).fit(disp=0), design)
    assert "did not keep the matched sets" in pooled.model.mismatch and "unsuitable_model" in found(pooled)


def test_recurrent_episodes():
    frame, design = data("infections"), study("infections")
    frame["treatment"] = pd.Categorical(frame.treatment, ["placebo", "interferon"])
    fitted = CoxTimeVaryingFitter().fit(frame, "infection", "start", "stop", id_col="id", formula="treatment + age")
    assert_agrees(fitted, frame, design, None, ["wrong_variance"])
    model = smf.phreg("stop ~ treatment + age", frame, status="infection", entry="start", ties="efron")
    assert "at_risk_on_entry" in found(interpret_model(model.fit(), design))
    gap_time = CoxPHFitter().fit(frame, "stop", "infection", formula="treatment + age")
    assert "before they entered" in interpret_model(gap_time, design).model.mismatch
    rates = smf.gee("infection ~ treatment + age", "id", frame, family=POISSON, exposure=frame.stop - frame.start).fit()
    facts = interpret_model(rates, design)
    assert (facts.estimand, facts.model.variance, facts.model.mismatch) == ("rate_ratio", "clustered", None)
    assert facts.requires(STABLE) and "wrong_variance" not in found(facts)


@pytest.mark.parametrize(("sampling", "rule"), [("risk_set", "risk_set_unmatched"), ("density", "density_untimed")])
def test_ignoring_time_needs_stable_prevalence(sampling, rule):
    design = study("wilms_nested", sampling=sampling, matched_set="set" if sampling == "risk_set" else None)
    facts = interpret_model(nested_logit(), design)
    assert (facts.rule.id, facts.estimator, facts.model.mismatch) == (rule, "logistic", None)
    assert facts.requires(STABLE) and found(facts) == {"unsuitable_model"} and facts.study == design
    adjusted = interpret_model(nested_logit(WILMS + " + bs(index_day, df=4)"), design)
    assert not adjusted.requires(STABLE) and message(adjusted, "time_adjusted_in_model")


def glm(name, formula, family):
    return smf.glm(formula, data(name), family=family).fit()


def cox(name, time, event, **options):
    return CoxPHFitter().fit(data(name).head(600), time, event, formula="histology", **options)


MISMATCHES = {
    "did not keep the matched sets": lambda: (glm("infertility", "case ~ miscarriage", BINOMIAL), study("infertility")),
    "each small matched set": lambda: (
        glm("infertility", "case ~ miscarriage + C(set)", BINOMIAL),
        study("infertility"),
    ),
    "did not keep": lambda: (nested_logit(), study("wilms_nested", matched_on="sex")),
    "whole cohort": lambda: (cox("wilms_nested", "index_day", "case"), study("wilms_nested")),
    "unweighted Cox": lambda: (cox("wilms_case_cohort", "days", "relapse"), study("wilms_case_cohort")),
    "several cases": lambda: (
        CoxPHFitter().fit(nested().head(75).assign(t=1), "t", "case", strata="index_day", formula="histology"),
        study("wilms_nested", matched_set=None),
    ),
    "Poisson regression treated": lambda: (glm("wilms_nested", "case ~ histology", POISSON), study("wilms_nested")),
    "Log-binomial": lambda: (glm("wilms_nested", "case ~ histology", LOG_BINOMIAL), study("wilms_nested")),
    "compared the odds": lambda: (glm("wilms_cohort", "relapse ~ histology", BINOMIAL), study("wilms_cohort")),
    "whole subcohort": lambda: (
        glm("wilms_case_cohort", "relapse ~ histology", BINOMIAL),
        study("wilms_case_cohort", time=None),
    ),
    "could not be confirmed": lambda: (
        glm("wilms_case_cohort", "relapse ~ histology", BINOMIAL),
        study("wilms_case_cohort", time=None, person=None),
    ),
    "no account of the time": lambda: (glm("infections", "infection ~ treatment", POISSON), study("infections")),
    "prevalent cases": lambda: (cox("wilms_cohort", "days", "relapse"), study("wilms_cohort", cases="prevalent")),
}


@pytest.mark.parametrize("fault", MISMATCHES)
def test_mismatch(fault):
    facts = interpret_model(*MISMATCHES[fault]())
    assert fault in facts.model.mismatch and fault in message(facts, "unsuitable_model")
    assert "unsuitable_model" in found(facts) and not facts.checks.rarity.gaps


def test_an_odds_ratio_wanted_from_a_cohort_needs_no_rarity():
    design = study("wilms_cohort", time=None, target="odds_ratio")
    facts = interpret_model(glm("wilms_cohort", f"relapse ~ {WILMS}", BINOMIAL), design)
    assert (facts.estimand, facts.approximation, facts.requires(RARE), found(facts)) == (
        "odds_ratio",
        False,
        False,
        set(),
    )


def unmatched(**changes):
    return Study(**{"population": "fixed", "sampling": "cumulative", "case": "case", "exposure": "histology"} | changes)


def test_checks_without_data():
    facts = interpret_model(nested_logit(), unmatched(target="risk_ratio", risk=0.3, prevalence_series=[0.1, 0.3]))
    assert (facts.verdict(RARE), facts.verdict(STABLE)) == ("violated", "violated")
    assert facts.checks.rarity.cases_unknown and not facts.checks.rarity.gaps  # an adjusted ratio is not converted
    crude = interpret_model(nested_logit("histology"), unmatched(target="risk_ratio", risk=0.3))
    odds_ratio, (gap,) = crude.terms[0].ratio, crude.checks.rarity.gaps
    assert gap.risk_ratio == pytest.approx(0.3 + 0.7 * odds_ratio)
    assert "analyze" in next(a.evidence for a in facts.assumptions if a.id == HR)


def test_a_baseline_risk_bears_on_the_verdict_of_a_supplied_model():
    fitted = smf.glm("relapse ~ histology", data("wilms_cohort"), family=POISSON).fit(cov_type="HC0")
    design = Study(population="fixed", sampling="full_cohort", case="relapse", exposure="histology", baseline_risk=0.11)
    facts = interpret_model(fitted, design)
    assert facts.verdict(RARE) == "violated"
    assert "baseline_risk" in next(a.evidence for a in facts.assumptions if a.id == RARE)
    assert "Only the verdicts" in message(facts, "unused_fields")


def test_names_levels_and_differences():
    fitted = nested_logit("np.log(age + 1) + C(stage, Treatment(4)) + Q('histology')")
    facts = interpret_model(fitted, unmatched(exposure="stage", covariates=["age", "sex"], reference={"stage": "1"}))
    assert facts.model.predictors[0].levels == ("4", "1", "2", "3")
    assert facts.terms[0].coef == fitted.params["C(stage, Treatment(4))[T.1]"]
    (finding,) = (f for f in facts.findings if f.id == "model_differs_from_study")
    assert finding.serious and set(finding.columns) == {"sex", "histology", "stage"}


def test_indicators_in_place_of_an_intercept_are_not_terms():
    facts = interpret_model(nested_logit("0 + C(stage) + histology + age"), unmatched())
    assert [term.column for term in facts.terms] == ["histology", "age"]
    assert facts.terms[0].coef == pytest.approx(nested_logit().params["histology[T.unfavourable]"])


def test_bare_arrays():
    x, y = sm.add_constant(dummies(nested(), ["histology", "age"]).to_numpy()), nested().case.to_numpy()
    fitted = sm.Logit(y, x).fit(disp=0)
    with pytest.raises(CcadvisorError, match="without names"):
        interpret_model(fitted, unmatched())
    assert interpret_model(fitted, unmatched(exposure="x2")).terms[0].coef == fitted.params[2]
    assert interpret_model(sm.Logit(y, x[:, [0, 2]]).fit(disp=0), unmatched()).terms[0].column == "histology"


def test_missing_rows_are_counted_and_masked():
    frame = nested().assign(age=lambda d: d.age.mask(d.index < 3))
    counts = interpret_model(smf.logit(f"case ~ {WILMS}", frame).fit(disp=0), unmatched(mask_below=5)).counts
    assert (counts.rows_read, counts.left_out[0].rows) == (len(frame), "<5")


def with_product():
    x = sm.add_constant(dummies(nested(), ["histology", "age"]))
    return sm.Logit(nested().case, x.assign(z=x.age * x.histology_unfavourable)).fit(disp=0)


def split():
    return nested().assign(z=lambda d: ((d.case == 1) & (d.set < 9)).astype(int), y=lambda d: d.case == 1)


def split_cohort():
    return data("wilms_cohort").head(400).assign(z=lambda d: ((d.relapse == 0) & (d.id % 9 == 0)).astype(int))


REFUSED = [
    ("type DataFrame", nested),
    ("not been fitted", lambda: smf.logit("case ~ histology", nested())),
    ("not been fitted", CoxPHFitter),
    ("KaplanMeierFitter", KaplanMeierFitter),
    ("OLS", lambda: smf.ols("case ~ histology", nested()).fit()),
    ("Probit", lambda: smf.probit("case ~ histology", nested()).fit(disp=0)),
    ("probit link", lambda: glm("wilms_nested", "case ~ histology", sm.families.Binomial(sm.families.links.Probit()))),
    ("regularised", lambda: smf.logit("case ~ histology", nested()).fit_regularized(alpha=1, disp=0)),
    ("regularised", lambda: smf.glm("case ~ histology", nested(), family=BINOMIAL).fit_regularized(alpha=0.1)),
    ("penalizer", lambda: CoxPHFitter(penalizer=0.1).fit(split_cohort(), "days", "relapse", formula="histology")),
    ("converge", lambda: smf.logit(f"case ~ {WILMS}", nested()).fit(maxiter=1, disp=0)),
    ("converge", lambda: ConditionalLogit(nested().case, dummies(nested()), groups=nested().set).fit(maxiter=1)),
    ("converge", lambda: smf.phreg(f"days ~ {WILMS}", split_cohort(), status="relapse").fit(maxiter=1)),
    ("converge", lambda: cox("wilms_cohort", "days", "relapse", fit_options={"max_steps": 1})),
    ("converge", lambda: cox("wilms_cohort", "days", "relapse", fit_options={"max_steps": 2})),
    ("separated on 'z'", lambda: smf.glm("case ~ histology + z", split(), family=BINOMIAL).fit()),
    ("separated.* on 'z'", lambda: CoxPHFitter().fit(split_cohort(), "days", "relapse", formula="histology + z")),
    ("collinear", lambda: glm("wilms_nested", "case ~ histology + age + I(2 * age)", BINOMIAL)),
    ("not in the model", lambda: nested_logit("age")),
    ("interaction", lambda: nested_logit("histology * age")),
    ("interaction", lambda: nested_logit("C(stage) * histology")),
    ("interaction", with_product),
    ("transformation", lambda: nested_logit("I(histology == 'favourable')")),
    ("reference level", lambda: nested_logit("C(histology, Sum)")),
    ("reference level", lambda: nested_logit("0 + histology")),
    ("no intercept", lambda: sm.Logit(nested().case, dummies(nested())).fit(disp=0)),
    ("upside down", lambda: smf.glm("y ~ histology", split(), family=BINOMIAL).fit()),
]


@pytest.mark.parametrize(("cause", "make"), REFUSED)
def test_refused(cause, make):
    fitted = make()
    with pytest.raises(CcadvisorError, match=cause):
        interpret_model(fitted, unmatched())


def test_a_study_without_sampling_is_refused():
    with pytest.raises(CcadvisorError, match="Give sampling"):
        interpret_model(nested_logit(), unmatched(sampling=None))
