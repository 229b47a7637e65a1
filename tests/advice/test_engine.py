"""The rules table, the refusals and the recommendation."""

import itertools
from typing import get_args

import pytest
from studies import RULE_STUDIES

import ccadvisor as cc
from ccadvisor.advice.assumptions import FOLLOW, HR, RARE, STABLE, VALIDITY
from ccadvisor.advice.engine import advice_for
from ccadvisor.advice.refusals import REFUSALS
from ccadvisor.advice.rules import RULES, matching_rules
from ccadvisor.advice.traits import Traits
from ccadvisor.study.study import Sampling, Target

EXPECTED = {
    "risk_set_matched": ("rate_ratio", "conditional_logistic", {HR}),
    "risk_set_unmatched": ("rate_ratio", "logistic", {HR, STABLE}),
    "later_cases_excluded_fixed": ("odds_ratio", "conditional_logistic", {FOLLOW}),
    "later_cases_excluded_matched": ("rate_ratio", "conditional_logistic", {HR, RARE}),
    "later_cases_excluded_unmatched": ("rate_ratio", "logistic", {HR, STABLE, RARE}),
    "density_timed": ("rate_ratio", "conditional_logistic", {HR}),
    "density_untimed": ("rate_ratio", "logistic", {HR, STABLE}),
    "test_negative_timed": ("rate_ratio", "conditional_logistic", {HR}),
    "test_negative_untimed": ("rate_ratio", "logistic", {HR, STABLE}),
    "cumulative_fixed": ("odds_ratio", "logistic", {FOLLOW}),
    "cumulative_dynamic": ("rate_ratio", "logistic", {HR, STABLE}),
    "case_cohort_timed": ("rate_ratio", "case_cohort_cox", {HR}),
    "case_cohort_risk": ("risk_ratio", "case_base_logistic", {FOLLOW}),
    "case_cohort_dynamic": ("rate_ratio", "case_base_logistic", {HR, STABLE}),
    "case_crossover": ("rate_ratio", "conditional_logistic", {HR, STABLE}),
    "cohort_timed": ("rate_ratio", "cox", {HR}),
    "cohort_risk": ("risk_ratio", "robust_poisson", {FOLLOW}),
    "survey": ("prevalence_ratio", "robust_poisson", set()),
    "prevalent_cases": ("prevalence_odds_ratio", "logistic", set()),
    "case_cohort_stratified": ("rate_ratio", "case_cohort_cox", {HR}),
    "counter_matched": ("rate_ratio", "conditional_logistic", {HR}),
    "weighted_timed": ("rate_ratio", "weighted_cox", {HR}),
    "weighted_untimed": ("odds_ratio", "weighted_logistic", {FOLLOW}),
    "daily_series": ("rate_ratio", "conditional_poisson", {HR}),
}


def advice(**fields):
    return advice_for(cc.Study(**fields))


def required(facts):
    return {a.id for a in facts.assumptions if a.required}


@pytest.mark.parametrize("rule", [rule.id for rule in RULES])
def test_each_rule(rule):
    facts = advice(**RULE_STUDIES[rule])
    assert facts.rule.id == rule
    assert (facts.estimand, facts.estimator, required(facts) & {HR, STABLE, RARE, FOLLOW}) == EXPECTED[rule]
    assert {HR, STABLE, RARE, *VALIDITY} <= {a.id for a in facts.assumptions}


def test_every_design_gets_exactly_one_rule_or_a_clear_refusal():
    options = {
        "population": ("fixed", "dynamic"),
        "sampling": get_args(Sampling),
        "cases": ("incident", "prevalent"),
        "recurrent": (False, True),
        "target": (None, *get_args(Target)),
        "effect": ("uniform", "all_or_nothing", "subgroup"),
        "later_cases_excluded": (False, True),
        "matched_set": (None, "set"),
        "time": (None, "day"),
    }
    designs = [dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())]
    plain = [fields for fields in designs if (fields["target"], fields["effect"]) == (None, "uniform")]
    for more in ({"weight": "w"}, {"stratum_size": "n"}, {"counter_matched_on": "v"}, {"case_count": "y"}):
        fitting = [
            fields | more for fields in plain if "case_count" not in more or fields["sampling"] == "case_crossover"
        ]
        designs += [
            fields | last
            for fields in fitting
            for last in ({}, {"set_count": "k", "case_fraction": 0.5}, {"subtype": "s"})
        ]
    designs += [fields | {"method": "lin_ying", "case_fraction": 0.5} for fields in plain]
    reached = set()
    for fields in designs:
        study = cc.Study(**fields)
        traits = Traits.of(study)
        refusal = next((refusal for refusal in REFUSALS if traits.meet(refusal.when)), None)
        assert refusal or len(matching_rules(traits)) == 1, study
        try:
            facts = advice_for(study)
        except cc.StudyError as error:
            assert str(error) == refusal.message if refusal else "matched_set" in str(error)
            reached.add(refusal and refusal.id)
            continue
        reached.add(facts.rule.id)
        assert facts.estimand != "risk_ratio" or (study.population == "fixed" and not study.recurrent)
        assert facts.approximation or RARE not in required(facts)
    assert reached >= {entry.id for entry in (*RULES, *REFUSALS)}


def test_another_target_needs_a_rare_outcome_and_the_designs_own_does_not():
    own, other = (advice(population="fixed", sampling="cumulative", target=t) for t in ("odds_ratio", "risk_ratio"))
    assert (own.approximation, other.approximation) == (False, True)
    assert required(other) - required(own) == {RARE}


def test_prevalent_cases_give_a_rate_ratio_through_duration_and_not_rarity():
    facts = advice(population="dynamic", sampling="density", cases="prevalent", target="rate_ratio")
    assert required(facts) - set(VALIDITY) == {"steady_state", "equal_duration"}


def test_a_design_lists_its_own_conditions():
    assert "equal_care_seeking" in required(advice(population="dynamic", sampling="test_negative"))
    hospital = advice(population="dynamic", sampling="density", control_source="hospital")
    assert "representative_hospital_controls" in required(hospital)


@pytest.mark.parametrize(
    "fields, situation, sampling, followed",
    [
        ({"risk": 0.05, "sampling": "cumulative"}, "A", None, True),
        ({"risk": 0.01, "population": "dynamic", "sampling": "cumulative"}, "A", "risk_set", False),
        ({"risk": 0.2}, "B", "risk_set", None),
        ({"risk": 0.2, "target": "risk_ratio"}, "B", "case_cohort", None),
        ({"risk": 0.2, "effect": "all_or_nothing", "sampling": "risk_set"}, "C", "case_cohort", False),
        ({"risk": 0.2, "effect": "subgroup", "sampling": "risk_set"}, "D", "risk_set", True),
        ({"recurrent": True}, "E", "risk_set", None),
    ],
)
def test_recommendation(fields, situation, sampling, followed):
    study = cc.Study(**{"population": "fixed"} | fields)
    made = advice_for(study).recommendation
    assert (made.situation, made.sampling, made.followed) == (situation, sampling, followed)
    assert ("not the recommended" in " ".join(str(cc.advise(study)).split())) == (followed is False)


def test_without_a_risk_nothing_is_recommended_and_the_advice_says_what_would_decide():
    advised = cc.advise(cc.Study(population="fixed"))
    assert advised.to_dict()["recommendation"] is None and "Give risk" in " ".join(str(advised).split())


@pytest.mark.parametrize(
    "fields, words",
    [
        ({"sampling": "density", "strata": ["site"]}, "strata.*matched_set"),
        ({"justifications": {"no_confunding": "By design."}}, "Did you mean 'no_confounding'"),
    ],
)
def test_options_that_do_not_fit_are_refused(fields, words):
    with pytest.raises(cc.StudyError, match=words):
        advice(population="fixed", **fields)
