"""Data from which a measure would be wrong, each beside like data from which it is right."""

import numpy as np
import pandas as pd
import pytest
from derived import measures, numbers

import ccadvisor as cc

STUDY = {"population": "dynamic", "case": "y", "exposure": "x", "time": "t", "time_scale": "follow_up"}
COHORT = STUDY | {"sampling": "full_cohort"}
MATCHED = STUDY | {"sampling": "risk_set", "matched_set": "set", "matched_on": ["z"]}


def cohort(rng, ratios, rate=0.02, size=8000, end=3):
    """A tenth are exposed where z is 0, and four fifths where it is 1."""
    z = rng.integers(2, size=size)
    x = rng.binomial(1, np.where(z, 0.8, 0.1))
    onset = rng.exponential(1 / (rate * np.array(ratios)[z] ** x))
    return pd.DataFrame({"x": x, "z": z, "t": np.minimum(onset, end), "y": (onset < end) * 1})


def matched(rng, people, controls=4):
    time, z, cases = people.t.to_numpy(), people.z.to_numpy(), np.flatnonzero(people.y)
    sets = np.array([[i, *rng.choice(np.flatnonzero((time > time[i]) & (z == z[i])), controls)] for i in cases])
    number, place = np.divmod(np.arange(sets.size), controls + 1)
    return people.iloc[sets.ravel()].assign(set=number, y=(place == 0) * 1, t=time[cases][number])


@pytest.mark.parametrize("way", ["strata", "covariates", "matched_on"])
@pytest.mark.parametrize("ratios", [(6, 1.2), (2, 2)])
def test_totals_need_one_ratio_for_everyone(way, ratios):
    rng = np.random.default_rng(1)
    people = cohort(rng, ratios)
    data, study = (matched(rng, people), MATCHED) if way == "matched_on" else (people, COHORT | {way: ["z"]})
    result = cc.analyze(data, cc.Study(**study)).to_dict()
    fractions = [numbers(one) for one in result["measures"] if one["id"] == "attributable_fraction"]
    if ratios == (2, 2):
        assert fractions[0][1] < 1 - 0.02 * people.t.sum() / people.y.sum() < fractions[0][2]
        assert result["checks"]["averaging"]["standardised"]["ratio"] == pytest.approx(2, rel=0.25)
    else:
        assert not fractions and result["checks"]["averaging"] is None
        assert any("often exposed" in one["reason"] for one in result["withheld"])


def test_controls_that_are_alike_within_sets_are_not_taken_for_seasons():
    rng = np.random.default_rng(2)
    for _ in range(4):
        data = matched(rng, cohort(rng, (2, 2)), controls=8)
        assert cc.analyze(data, cc.Study(**MATCHED)).to_dict()["checks"]["averaging"] is not None


@pytest.mark.parametrize(
    ("rate", "rounded", "given"),
    [
        (0.15, np.ceil, False),
        (0.01, np.floor, False),
        (0.01, np.ceil, True),
        (0.15, lambda t: np.ceil(t * 52) / 52, True),
    ],
)
def test_rates_need_times_that_are_fine_enough(rate, rounded, given):
    people = cohort(np.random.default_rng(3), (2, 2), rate, end=4.99)
    found = measures(people.assign(t=rounded(people.t)), **COHORT, units={"t": "person-years"})
    assert ("absolute_rates" in found) == ("person_time_rate_ratio" in found) == given
    if given:
        exact = people.groupby("x").y.sum() / people.groupby("x").t.sum()
        assert numbers(found["person_time_rate_ratio"])[0] == pytest.approx(exact[1] / exact[0], rel=0.03)
        assert found["absolute_rates"]["values"][0]["label"].endswith("0 person-years")


@pytest.mark.parametrize(("exposed", "given"), [((2, 4), True), ((0.5, 2), False), ((0.1, 5.9), False)])
def test_episodes_need_equal_follow_up(exposed, given):
    rng, rows = np.random.default_rng(4), []
    for person in range(1000):
        end = rng.uniform(*(exposed if person % 2 else (2, 4)))
        times = [0, *np.sort(rng.uniform(0, end, rng.poisson(0.4 * end))), end]
        rows += [(person, person % 2, a, b, int(b < end)) for a, b in zip(times, times[1:], strict=False)]
    data = pd.DataFrame(rows, columns=["id", "x", "entry", "t", "y"])
    found = measures(data, **COHORT | {"population": "fixed"}, recurrent=True, person="id", entry="entry")
    assert ("episode_trend" in found) == given
