from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulation_averaging as simulation
from simulation_people import steps

import ccadvisor as cc
from ccadvisor.checks.broken_line import BrokenLine
from ccadvisor.checks.lack_of_fit import missed_cases
from ccadvisor.models.layouts import Sets

SETS = {"population": "fixed", "sampling": "risk_set", "case": "y", "exposure": "x", "matched_set": "set", "time": "t"}


def pairs(*periods):
    """Each period gives its pairs with both, the case alone, the control alone and neither exposed."""
    kinds = ((1, 1), (1, 0), (0, 1), (0, 0))
    rows = [
        {"set": 4 * t + k, "t": t + 1, "y": 1 - member, "x": kinds[k][member], "n": n}
        for t, counts in enumerate(periods)
        for k, n in enumerate(counts)
        for member in (0, 1)
        if n
    ]
    return pd.DataFrame(rows)


def averaging(data, **fields):
    return cc.analyze(data, cc.Study(**SETS, set_count="n", **fields)).to_dict()["checks"]["averaging"]


EARLY, LATE = (10, 60, 60, 300), (400, 200, 40, 20)


def by_hand(counts):
    """The logs of the standardised ratio and the gap, from the ratios of discordant pairs."""
    exposed, ratios = counts[:, 0] + counts[:, 1], counts[:, 1] / counts[:, 2]
    standardised = exposed.sum() / (exposed / ratios).sum()
    return np.log([standardised, counts[:, 1].sum() / counts[:, 2].sum() / standardised])


def test_two_periods_of_pairs_agree_with_the_formula_and_the_delta_method():
    counts = np.array([EARLY, LATE], dtype=float)
    slopes = [(by_hand(counts + 1e-5 * unit.reshape(2, 4)) - by_hand(counts)) / 1e-5 for unit in np.eye(8)]
    errors = np.sqrt(counts.ravel() @ np.square(slopes))
    check = averaging(pairs(EARLY, LATE))
    assert np.log([check["standardised"]["ratio"], check["gap"]["ratio"]]) == pytest.approx(by_hand(counts), abs=1e-6)
    for name, z, error in zip(("standardised", "gap"), (1.96, 1.645), errors, strict=True):
        assert np.log(check[name]["upper"] / check[name]["ratio"]) == pytest.approx(z * error, rel=0.02)
    assert check["verdict"] == "violated"


def test_counted_sets_equal_the_sets_written_out():
    data = pairs(EARLY, (30, 70, 30, 90), LATE)
    long = data.loc[data.index.repeat(data.n)]
    long = long.assign(set=long.set * 1000 + long.groupby(level=0).cumcount(), n=1)
    counted, written = averaging(data), averaging(long)
    assert counted["gap"] == pytest.approx(written["gap"]) and counted["standardised"] == pytest.approx(
        written["standardised"]
    )


def test_a_period_without_exposed_cases_still_adds_to_the_expected_number():
    # Its 500 unexposed cases, at exposure odds of 1 to 24, stand for 21 expected. The other period's stand for 100.
    check = averaging(pairs((0, 0, 20, 480), (50, 50, 50, 50)))
    assert check["standardised"]["ratio"] == pytest.approx(100 / 121, rel=0.02)


def test_pairs_that_cannot_show_the_expected_number_give_no_verdict():
    # At even odds, half of the first period's expected number would lie in pairs that a ratio of 0 never yields.
    check = averaging(pairs((0, 0, 50, 50), (50, 50, 50, 50)))
    assert check["standardised"]["lower"] < 100 / 200 and check["verdict"] == "inconclusive"


def test_nothing_is_given_for_few_exposed_cases_or_a_number():
    assert averaging(pairs((1, 3, 20, 50), (1, 4, 20, 50))) is None
    data = pairs(EARLY, LATE)
    assert averaging(data.assign(x=data.x + data.set / 7 + data.y * (data.set % 3 - 1) / 5)) is None


def test_masking_keeps_the_verdict_and_no_exact_figure():
    exact, masked = averaging(pairs(EARLY, LATE)), averaging(pairs(EARLY, LATE), mask_below=5)
    assert masked["verdict"] == exact["verdict"] and masked["gap"]["ratio"] is None
    assert masked["standardised"]["ratio"] == round(masked["standardised"]["ratio"], 2)
    assert averaging(pairs((10, 60, 1, 300), (400, 200, 2, 20)), mask_below=5)["standardised"]["ratio"] is None


@pytest.mark.parametrize("label", ["Time strata", "Full cohort", "Case-cohort, Prentice", "Sets that span time"])
def test_the_standardised_ratio_is_that_counted_in_the_population(label):
    setting, rng = next(one for one in simulation.SETTINGS if one.label == label), np.random.default_rng(3)
    world = replace(setting.world, size=16_000, drift=steps(-1.5, 0, 1.5), ratio=steps(1, 2, 4))
    check, truth = simulation.run_once(setting, world, rng)[1], simulation.standardised(world, rng, 1, False)
    assert check.standardised.ratio == pytest.approx(truth, rel=0.12) and check.gap.upper < 1


def test_one_score_for_the_covariates_keeps_their_uncertainty_in_the_interval(monkeypatch):
    rng = np.random.default_rng(1)
    z = rng.normal(size=(3000, 4, 2))
    x = rng.random((3000, 4)) < 1 / (1 + np.exp(-2 * z[..., 0]))
    draw = 0.6 * x + z @ [0.5, -0.3] + rng.gumbel(size=x.shape)
    sets, y = np.repeat(np.arange(3000), 4), draw == draw.max(axis=1, keepdims=True)
    data = pd.DataFrame({"set": sets, "t": sets % 8, "y": y.ravel(), "x": x.ravel() * 1, "n": 1})
    data[["a", "b"]] = z.reshape(-1, 2)
    whole = averaging(data, covariates=["a", "b"])
    monkeypatch.setattr("ccadvisor.checks.averaging._MANY_CELLS", 0)
    scored = averaging(data, covariates=["a", "b"])
    assert scored["standardised"] == pytest.approx(whole["standardised"], rel=0.005)
    assert scored["gap"] == pytest.approx(whole["gap"], rel=0.002)


@pytest.mark.parametrize(("swing", "withheld"), [(0, range(2)), (0.5, [8])])
def test_chance_differences_among_many_bins_are_not_taken_for_seasons(swing, withheld):
    count, n = 0, 3000
    for rng in map(np.random.default_rng, range(8)):
        t = rng.uniform(0, 1000, n)
        x = rng.random((n, 5)) < 1 / (1 + np.exp(0.7 - swing * np.sin(t / 15)[:, None]))
        y = np.eye(5)[(0.7 * x + rng.gumbel(size=(n, 5))).argmax(axis=1)]
        data = pd.DataFrame({"set": np.arange(5 * n) // 5, "t": np.repeat(t, 5), "x": x.ravel(), "y": y.ravel()})
        count += cc.analyze(data, cc.Study(**SETS)).to_dict()["checks"]["averaging"] is None
    assert count in withheld


def test_opposite_courses_at_two_sites_do_not_pass_for_a_steady_one():
    rng, n = np.random.default_rng(1), 4000
    t, site = rng.uniform(-1, 1, n), rng.choice([-1, 1], n)
    x = rng.random((n, 5)) < 1 / (1 + np.exp(-3 * t * site))[:, None]
    y = np.eye(5)[(1.5 * (t * site)[:, None] * x + rng.gumbel(size=(n, 5))).argmax(axis=1)]
    data = pd.DataFrame({"set": np.arange(5 * n) // 5, "t": np.repeat(t, 5), "x": x.ravel(), "y": y.ravel()})
    result = cc.analyze(data.assign(site=np.repeat(site, 5)), cc.Study(**SETS, matched_on=["site"]))
    assert result.to_dict()["checks"]["averaging"] is None


def staggered(rng, cases):
    """Three regions vaccinate in turn and protection wanes: 1:4 sets, and the standardised ratio by counting."""
    t, region = rng.uniform(0, 1, (2, 4 * cases))
    region = (3 * region).astype(int)
    dosed = np.where(rng.random((len(t), 5)) < 0.85, rng.normal(0.1 + 0.3 * region[:, None], 0.07, (len(t), 5)), 9)
    x = dosed < t[:, None]
    ratio = np.where(x, np.clip(0.1 + 1.1 * (t[:, None] - dosed), 0.1, 1), 1)[:, 0]
    ill = rng.random(len(t)) < ratio / ratio.sum() * cases
    data = pd.DataFrame({"x": x[ill].ravel(), "t": np.repeat(t[ill], 5), "region": np.repeat(region[ill], 5)})
    data = data.assign(set=data.index // 5, y=data.index % 5 == 0)
    return cc.analyze(data, cc.Study(**SETS, matched_on=["region"])), ratio[x[:, 0]].mean()


def test_waning_after_a_staggered_roll_out_is_allowed_for_in_the_interval():
    found = [staggered(np.random.default_rng(seed), 1000) for seed in range(12)]
    given = [(check, truth) for result, truth in found if (check := result.to_dict()["checks"]["averaging"])]
    assert len(given) >= 6 and all(
        one["standardised"]["lower"] < true < one["standardised"]["upper"] for one, true in given
    )
    assert sum(one["verdict"] == "supported" for one, _ in given) <= 1


def test_a_clear_lack_of_fit_withholds_the_check_and_says_so():
    result = staggered(np.random.default_rng(0), 8000)[0]
    checks = result.to_dict()["checks"]
    assert checks["averaging"] is None and checks["uneven_ratio"]
    assert "could not standardise" in result.results_text()


def test_a_brief_spike_under_density_sampling_withholds_the_check():
    rng = np.random.default_rng(0)
    t, x = rng.uniform(0, 1, 100_000), rng.random(100_000) < 0.4
    ill = np.flatnonzero(rng.random(len(t)) < 0.03 * np.where(x, np.where(abs(t - 0.5) < 0.02, 12, 1.5), 1))
    rows = np.append(ill, rng.choice(len(t), 8000))
    data = pd.DataFrame({"y": np.arange(len(rows)) < len(ill), "x": x[rows], "t": t[rows]})
    study = cc.Study(population="dynamic", sampling="density", case="y", exposure="x", time="t")
    assert cc.analyze(data, study).to_dict()["checks"]["uneven_ratio"]


def test_a_ratio_for_each_set_counts_the_odds_of_exposure_at_the_unexposed_cases():
    # Sets of three under a ratio of 1. Their odds replace the two exposed cases, less the mean step.
    x, case = np.array([1, 0, 0, 1, 0, 0, 1, 1, 0, 1, 0, 0, 1, 1, 0.0]), np.isin(np.arange(15), [0, 4, 8, 10, 12])
    layout, fitted = Sets(case=case, sets=np.arange(15) // 3), np.full(15, 1 / 3)
    line = BrokenLine.of(np.zeros(15), 2)
    (missed, *_), _ = missed_cases(layout, [], line, x, np.ones(15), fitted, case - fitted)
    steps = np.array([1.5, 1.5, 3, 1.5, 3])
    assert missed == pytest.approx(0.5 + 2 + 0.5 - 2 + steps.mean() * (2 - 7 / 3))


def test_a_brief_shift_in_both_the_ratio_and_exposure_is_never_called_harmless():
    for rng in map(np.random.default_rng, range(10)):
        t = rng.uniform(0, 1, 200)
        brief = (abs(t - 0.45) < 0.04)[:, None]
        x = rng.random((200, 5)) < np.where(brief, 0.8, 0.2)
        x[:, :1] = rng.random((200, 1)) < np.where(brief, 0.8, 3 / 7)
        data = pd.DataFrame({"set": np.arange(1000) // 5, "t": np.repeat(t, 5), "x": x.ravel(), "n": 1})
        assert (averaging(data.assign(y=data.index % 5 == 0)) or {}).get("verdict") != "supported"


def test_pairs_with_steady_exposure_can_show_that_averaging_does_not_matter():
    verdicts = []
    for rng in map(np.random.default_rng, range(10)):
        x = rng.random((400, 2)) < [0.5, 1 / 3]
        data = pd.DataFrame({"set": np.arange(800) // 2, "t": np.repeat(rng.random(400), 2), "x": x.ravel(), "n": 1})
        verdicts.append(averaging(data.assign(y=data.index % 2 == 0))["verdict"])
    assert verdicts.count("supported") >= 6
