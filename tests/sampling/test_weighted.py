"""Counter-matched sets, stratified subcohorts and Samuelsen's weights, against counts made by brute force."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc

pytestmark = pytest.mark.filterwarnings("ignore::ccadvisor.SamplingWarning")
ROLES = {"person": "id", "entry": "start", "time": "stop", "case": "ill"}


def cohort(size=300, seed=0, split=False):
    rng = np.random.default_rng(seed)
    x, start = (rng.random(size) < 0.25) * 1, rng.integers(0, 20, size)
    onset, other = (np.ceil(rng.exponential(1 / (0.004 * ratio**x))) for ratio in (2, 3))
    length = np.minimum(np.minimum(onset, other), 40)
    people = pd.DataFrame(
        {
            "id": np.arange(size),
            "x": x,
            "proxy": np.where((x == 1) ^ (rng.random(size) < 0.1), "high", "low"),
            "sex": rng.integers(2, size=size),
            "age": rng.integers(40, 60, size),
            "bmi": rng.integers(20, 30, size),
            "start": start,
            "stop": start + length,
            "ill": (onset == length) * 1,
            "second": (other == length) * 1,
        }
    )
    if not split:
        return people
    long = people[length > 10]
    pieces = [
        people[length <= 10],
        long.assign(stop=long.start + 10, ill=0, second=0),
        long.assign(start=long.start + 10),
    ]
    return pd.concat(pieces, ignore_index=True)


def eligible(data, case, match=(), caliper=()):
    """The rows at risk at a case's time that meet its matching, its own included."""
    rows = (data.start < case.stop) & (case.stop <= data.stop)
    for name, width in {**dict.fromkeys(match, 0), **dict(caliper)}.items():
        rows &= (data[name] - getattr(case, name)).abs() <= width
    return data[rows]


def ratio(sample, **fields):
    study = cc.Study(**sample.attrs["study"] | fields, population="fixed", exposure="x")
    return cc.analyze(sample, study).to_dict()["terms"][0]


MATCHING = [{}, {"match": ["sex"]}, {"match": ["sex"], "caliper": {"age": 1}}]


@pytest.mark.parametrize("matching", MATCHING)
@pytest.mark.parametrize("controls, places", [(1, (1, 1)), (None, (2, 2)), (2, (1, 2))])
def test_a_counter_matched_set_takes_its_share_of_each_level(matching, controls, places):
    data = cohort(120, split=True)
    sample = cc.sample_risk_sets(data, **ROLES, counter_match="proxy", controls=controls, seed=1, **matching)
    for _, members in sample.groupby("matched_set"):
        at_risk = eligible(data, members.iloc[0], **matching)
        assert members.id.is_unique and members.id.isin(at_risk.id).all() and members.is_case.sum() == 1
        assert list(members.at_risk) == list(members.proxy.map(at_risk.proxy.value_counts()))
        for level, share in zip(("high", "low"), places, strict=True):
            assert (members.proxy == level).sum() == min(share, (at_risk.proxy == level).sum())


def test_everyone_in_a_level_is_equally_likely_to_join_the_case():
    data = pd.DataFrame({"site": np.repeat(np.arange(1500), 6), "place": np.tile(np.arange(6), 1500)})
    data = data.assign(
        id=data.index, start=0, stop=1 + (data.place > 0), ill=(data.place == 0) * 1, proxy=data.place // 4
    )
    sample = cc.sample_risk_sets(data, **ROLES, counter_match="proxy", match="site", controls=3, seed=1)
    assert list(np.bincount(sample.place) / 1500) == pytest.approx([1, 1 / 3, 1 / 3, 1 / 3, 1, 1], abs=0.04)


@pytest.mark.parametrize("matching", [*MATCHING, {"caliper": {"age": 2, "bmi": 1}}])
@pytest.mark.parametrize("split", [False, True])
def test_the_weights_are_samuelsens(matching, split):
    data = cohort(200, split=split)
    sample = cc.sample_risk_sets(data, **ROLES, controls=2, weights=True, seed=1, **matching)
    passed_over = np.ones(200)
    for case in data[data.ill == 1].itertuples():
        others = eligible(data, case, **matching).id.to_numpy()
        passed_over[others] *= 1 - min(2 / max(len(others) - 1, 1), 1)
    passed_over[data.id[data.ill == 1]] = 0
    assert list(sample.sampling_weight) == pytest.approx(1 / (1 - passed_over[sample.id]))
    assert len(sample.drop_duplicates(["id", "start"])) == data.id.isin(sample.id).sum()
    plain = cc.sample_risk_sets(data, **ROLES, controls=2, seed=1, **matching)
    assert list(sample.id[sample.matched_set.notna()]) == list(plain.id)


def test_each_draw_is_analysed_as_it_comes():
    data = cohort(6000, split=True)
    whole = {"sampling": "full_cohort", "population": "fixed", "exposure": "x"} | ROLES
    first, second = (
        cc.analyze(data, cc.Study(**whole | {"case": name})).summary().ratio[0] for name in ("ill", "second")
    )
    reused = cc.sample_risk_sets(data, **ROLES, controls=1, match="sex", weights=True, other_cases="second", seed=1)
    assert reused.drop_duplicates(["id", "start"]).second.sum() == data.second.sum()
    for found, truth in (
        (ratio(reused), first),
        (ratio(reused, case="second"), second),
        (ratio(cc.sample_risk_sets(data, **ROLES, controls=1, counter_match="proxy", seed=1)), first),
        (ratio(cc.sample_controls(data, "case_cohort", **ROLES, sampling_strata="proxy", size=600, seed=1)), first),
    ):
        assert found["lower"] < truth < found["upper"] < 1.3 * found["ratio"]


@pytest.mark.parametrize(
    "amount, high, low",
    [
        ({"size": 41}, 20, 21),
        ({"size": 250}, None, None),
        ({"size": {"high": 30, "low": 10}}, 30, 10),
        ({"fractions": {"high": 1, "low": 0.5}}, 1.0, 0.5),
        ({"fraction": 0.2}, 0.2, 0.2),
    ],
)
def test_a_subcohort_is_drawn_within_strata(amount, high, low):
    data = cohort(split=True)
    sizes = data.drop_duplicates("id").proxy.value_counts()
    sample = cc.sample_controls(data, "case_cohort", **ROLES, sampling_strata="proxy", seed=1, **amount)
    if high is None:
        high, low = sizes.high, 250 - sizes.high
    elif isinstance(high, float):
        high, low = round(high * sizes.high), round(low * sizes.low)
    assert dict(sample[sample.in_subcohort == 1].drop_duplicates("id").proxy.value_counts()) == {
        "high": high,
        "low": low,
    }
    assert list(sample.stratum_size) == list(sample.proxy.map(sizes)) and sample.ill.sum() == data.ill.sum()


def test_people_whom_no_set_could_draw_are_counted():
    data = cohort().assign(sex=lambda rows: (rows.id < 20) & (rows.ill == 0))
    sample = cc.sample_risk_sets(data, **ROLES, match="sex", weights=True, other_cases="second", seed=1)
    assert sample.attrs["counts"]["never_eligible"] >= (data.sex & (data.second == 0)).sum() > 0


@pytest.mark.parametrize(
    "sampling, options, message",
    [
        ("risk_set", {"counter_match": "proxy", "weights": True}, "cannot go together"),
        ("risk_set", {"counter_match": "age", "controls": 2}, "20 levels"),
        ("risk_set", {"counter_match": "proxy", "match": "proxy"}, "given twice"),
        ("risk_set", {"weights": True, "recurrent": True}, "first episodes"),
        ("risk_set", {"other_cases": "second"}, "need weights"),
        ("density", {"weights": True}, "applies to risk_set"),
        ("case_cohort", {"sizes": {"high": 5}}, "sampling_strata"),
        ("case_cohort", {"sampling_strata": "proxy", "size": {"high": 5}, "sizes": {"high": 9}}, "size and sizes"),
        ("case_cohort", {"sampling_strata": "proxy", "fraction": {"high": 30}}, "cannot be 30:"),
        ("case_cohort", {"sampling_strata": "proxy", "size": {"high": 5}}, "nothing for 'low'"),
        ("case_cohort", {"sampling_strata": "proxy", "size": {"mid": 5}}, "not a level"),
        ("case_cohort", {"sampling_strata": "start"}, "changes within a person"),
    ],
)
def test_what_cannot_be_drawn_is_refused(sampling, options, message):
    with pytest.raises(cc.CcadvisorError, match=message):
        cc.sample_controls(cohort(split=True), sampling, **ROLES, **options)
