"""The calculator against published tables, an independent differential equation, and extreme rates."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.stats import binom

from ccadvisor.errors import StudyError
from ccadvisor.planning.calculator import expected_ratios
from ccadvisor.study.scenario import Scenario


def cohort(**fields):
    return expected_ratios(Scenario(**{"population": "fixed", "durations": 1, "exposed": 0.5} | fields))


def table(text):
    return [[float(cell) for cell in line.split()] for line in text.strip().splitlines()]


# Greenland and Thomas, Am J Epidemiol 1982;116:547-53, table 1: two risks, RR, IDR, risk odds ratio.
GREENLAND_1 = """
0.02  0.05  2.5  2.539  2.579
0.01  0.05  5.0  5.104  5.211
0.005 0.05 10.0 10.233 10.474
0.04  0.10  2.5  2.581  2.667
0.02  0.10  5.0  5.215  5.444
0.01  0.10 10.0 10.483 11.000
0.08  0.20  2.5  2.676  2.875
0.04  0.20  5.0  5.466  6.000
0.02  0.20 10.0 11.045 12.250
"""
# Their table 2: two rates per 1000, exposed at five years, two risks, RR, then cumulative, unmatched and matched OR.
# Two misprints are corrected: the second row's rate (printed 2) and the fifth row's share (printed 0.463).
GREENLAND_2 = """
  4     5 0.499 0.01980 0.02469 1.247  1.253 1.250 1.250
  2.5   5 0.497 0.01242 0.02469 1.988  2.013 2.000 2.000
  1     5 0.495 0.00499 0.02469 4.950  5.050 5.000 5.000
 40    50 0.488 0.18127 0.22120 1.220  1.283 1.250 1.250
 25    50 0.469 0.11750 0.22120 1.883  2.133 1.999 2.000
 10    50 0.450 0.04877 0.22120 4.536  5.540 4.994 5.000
400   500 0.378 0.86466 0.91792 1.062  1.750 1.249 1.250
250   500 0.223 0.71350 0.91792 1.287  4.490 1.964 2.000
100   500 0.119 0.39347 0.91792 2.333 17.238 4.512 5.000
"""
# Kerr et al., J Glob Health 2023;13:04101, table 2: three hazard ratios, three uptake rates, the rate ratio,
# the matched and unmatched odds ratios, and the share unexposed at the end.
KERR_2 = """
0.4  0.4 0.4  0   0   0    0.40 0.40 0.40 0.79
0.4  0.4 0.4  0.1 0.5 0.1  0.40 0.40 0.43 0.39
0.4  0.4 0.4  0.1 0.1 0.1  0.40 0.40 0.41 0.58
2.5  2.5 2.5  0   0   0    2.50 2.50 2.50 0.82
2.5  2.5 2.5  0.1 0.5 0.1  2.50 2.50 2.31 0.42
2.5  2.5 2.5  0.1 0.1 0.1  2.50 2.50 2.46 0.61
0.8  0.4 0.2  0   0   0    0.47 0.47 0.47 0.79
0.8  0.4 0.2  0.1 0.5 0.1  0.39 0.44 0.45 0.39
0.8  0.4 0.2  0.1 0.1 0.1  0.42 0.44 0.44 0.58
1.25 2.5 5.0  0   0   0    2.83 2.84 2.85 0.82
1.25 2.5 5.0  0.1 0.5 0.1  3.34 3.02 2.61 0.43
1.25 2.5 5.0  0.1 0.1 0.1  3.11 3.01 2.88 0.62
"""
# Rodrigues and Kirkwood, Int J Epidemiol 1990;19:205-13, tables 3 to 6. For each group of a thousand exposed and a
# thousand unexposed: the number at risk, the cases and the person-years, in years 1 to 4.
AT_RATE_01 = "1000 904.8 818.7 740.8\n95.2 86.1 77.9 70.5\n951.6 861.0 779.1 705.0"
AT_RATE_02 = "1000 818.7 670.3 548.8\n181.3 148.4 121.5 99.5\n906.3 742.0 607.5 497.4"
RODRIGUES = {
    3: (
        {"baseline_rate": 0.1, "hazard_ratio": 2},
        {"exposed": AT_RATE_02, "unexposed": AT_RATE_01},
        "2.00 2.00 2.00 2.00\n1.90 1.82 1.74 1.67\n2.10 2.22 2.35 2.49",
    ),
    4: (
        {"baseline_rate": 0.2, "hazard_ratio": 0, "affected_fraction": 0.8},
        {
            "affected": "800 800 800 800\n0 0 0 0\n800 800 800 800",
            "exposed": "1000 963.7 934.0 909.7\n36.3 29.7 24.3 19.9\n981.3 948.4 921.5 899.4",
            "unexposed": AT_RATE_02,
        },
        "0.18 0.17 0.16 0.15\n0.20 0.20 0.20 0.20\n0.17 0.14 0.12 0.10",
    ),
    5: (
        {"baseline_rate": 0.1, "hazard_ratio": 2, "affected_fraction": 0.5},
        {
            "affected": "500 409.4 335.2 274.4\n90.6 74.2 60.8 49.7\n453.1 371.1 303.8 248.7",
            "exposed": "1000 861.8 744.5 644.7\n138.2 117.3 99.8 84.9\n928.9 801.6 693.3 601.1",
            "unexposed": AT_RATE_01,
        },
        "1.49 1.48 1.47\n1.45 1.41 1.37\n1.52 1.55 1.58",
    ),
    6: (
        {"baseline_rate": 0.1, "hazard_ratio": 2, "recurrent": True},
        {
            "exposed": "1000 1000 1000 1000\n200 200 200 200\n1000 1000 1000 1000",
            "unexposed": "1000 1000 1000 1000\n100 100 100 100\n1000 1000 1000 1000",
        },
        "2.00 2.00 2.00 2.00",
    ),
}


@pytest.mark.parametrize("row", table(GREENLAND_1))
def test_greenland_and_thomas_odds_ratios_as_approximations_to_the_risk_ratio(row):
    rate0, rate1 = -np.log1p(-np.array(row[:2]))
    found = cohort(baseline_rate=rate0, hazard_ratio=rate1 / rate0)
    values = found.risk_unexposed, found.risk_exposed, found.risk_ratio, found.matched_odds_ratio, found.risk_odds_ratio
    assert [round(value, 3) for value in values] == row


@pytest.mark.parametrize("row", table(GREENLAND_2))
def test_greenland_and_thomas_fixed_cohort(row):
    found = cohort(durations=5, baseline_rate=row[0] / 1000, hazard_ratio=row[1] / row[0])
    assert round(found.exposed_at_end, 3) == row[2]
    assert [round(found.risk_unexposed, 5), round(found.risk_exposed, 5)] == row[3:5]
    ratios = found.risk_ratio, found.cumulative_odds_ratio, found.unmatched_odds_ratio, found.matched_odds_ratio
    assert ratios == pytest.approx(row[5:], abs=6e-4)


def test_greenland_and_thomas_dynamic_population():
    """Their unmatched odds ratio, 25.1, rests on 38.51 unexposed controls; the 48.83 cases call for 44.95."""
    found = cohort(
        population="dynamic",
        durations=2,
        baseline_rate=lambda t: 0.001 - t / 4000,
        hazard_ratio=30,
        exposed=lambda t: 0.1 - t / 40,
    )
    (whole,) = found.intervals
    assert [round(10_000 * group.cases, 2) for group in (whole.unexposed, whole.exposed)] == [13.83, 35.00]
    ratios = found.matched_odds_ratio, found.risk_ratio, found.density_odds_ratio, found.risk_odds_ratio
    assert [round(ratio, 1) for ratio in ratios] == [30.0, 29.4, 31.2, 30.7]
    assert round(found.cumulative_odds_ratio) == 48
    assert found.unmatched_odds_ratio == pytest.approx(35 * 44.95 / (13.83 * 3.89), rel=0.002)
    assert found.mid_period_odds_ratio == pytest.approx(found.rate_ratio)  # the change in prevalence is linear
    assert found.standardised_ratio == pytest.approx(30)


@pytest.mark.parametrize("row", table(KERR_2))
def test_kerr_closed_cohort_with_uptake(row):
    found = cohort(durations=(1, 1, 1), baseline_rate=0.025, exposed=0.2, hazard_ratio=row[:3], uptake_rate=row[3:6])
    values = found.rate_ratio, found.matched_odds_ratio, found.unmatched_odds_ratio, 1 - found.exposed_at_end
    assert values == pytest.approx(row[6:], abs=0.0065)  # they summed over steps of a thousandth of a week


@pytest.mark.parametrize("number", RODRIGUES)
def test_rodrigues_and_kirkwood(number):
    fields, groups, ratios = RODRIGUES[number]
    years = cohort(durations=[1] * 4, **fields).intervals
    for name, printed in groups.items():
        found = [[2000 * value for _, value in getattr(year, name)] for year in years]
        np.testing.assert_allclose(np.transpose(found), table(printed), atol=0.16)  # they round at each step
    for measure, printed in zip(("rate_ratio", "risk_ratio", "cumulative_odds_ratio"), table(ratios), strict=False):
        found = [getattr(cohort(durations=i + 1, **fields), measure) for i in range(len(printed))]
        assert found == pytest.approx(printed, abs=0.006)


def test_vandenbroucke_and_pearce_steady_state():
    """Int J Epidemiol 2012;41:1480-9, table 1: in steady state it does not matter when controls are drawn."""
    found = cohort(population="dynamic", baseline_rate=4 / 80_000, hazard_ratio=4, exposed=1 / 3)
    (year,) = found.intervals
    assert [120_000 * year.exposed.cases, 120_000 * year.unexposed.cases] == pytest.approx([8, 4])
    assert [600 * year.exposed.person_time, 600 * year.unexposed.person_time] == pytest.approx([200, 400])
    designs = ("matched", "unmatched", "density", "mid_period", "case_cohort", "cumulative")
    assert [getattr(found, f"{design}_odds_ratio") for design in designs] == pytest.approx([4] * 6)


def test_recurrent_disease_has_no_risk_ratio_and_cumulative_sampling_counts_first_episodes():
    once, again = (cohort(baseline_rate=0.4, hazard_ratio=2, recurrent=recurrent) for recurrent in (False, True))
    assert again.risk_ratio is None
    assert again.cumulative_odds_ratio == pytest.approx(math.expm1(0.8) / math.expm1(0.4))
    assert again.cumulative_odds_ratio == pytest.approx(once.cumulative_odds_ratio)


@pytest.mark.parametrize("controls", [1, 3, 12])
def test_everything_at_once_agrees_with_a_differential_equation(controls):
    def rates(t):
        return 0.2 + 0.15 * np.sin(3 * t), 0.3 + 2 * t, 0.8 * np.exp(-t)

    def flow(t, people):
        baseline, ratio, uptake = rates(t)
        return people * -np.array([baseline, baseline * ratio, baseline]) + people[0] * uptake * np.array(
            [-1, 0.7, 0.3]
        )

    t = (np.arange(4000) + 0.5) / 2000
    path = solve_ivp(flow, (0, 2), [0.9, 0.07, 0.03], dense_output=True, rtol=1e-10, atol=1e-12).sol
    (n0, affected, others), (baseline, ratio, _) = path(t), rates(t)
    n1, a0, a1 = affected + others, n0 * baseline, baseline * (affected * ratio + others)
    k = np.arange(controls + 1)
    chance = binom.pmf(k, controls, (n1 / (n0 + n1))[:, None])

    def minus_loglik(beta):
        exposed_case = np.log((k + 1) * np.exp(beta) + controls - k) - beta
        return a1 @ chance @ exposed_case + a0 @ chance @ np.log(k * np.exp(beta) + controls + 1 - k)

    def with_controls_at(time):
        return a1.sum() / a0.sum() * path(time)[0] / path(time)[1:].sum()

    functions = {
        name: lambda t, i=i: rates(t)[i] for i, name in enumerate(("baseline_rate", "hazard_ratio", "uptake_rate"))
    }
    found = cohort(durations=2, exposed=0.1, affected_fraction=0.7, controls=controls, **functions)
    cox = minimize_scalar(lambda beta: (a0 + a1) @ np.log(n0 + n1 * np.exp(beta)) - a1.sum() * beta)
    expected = {
        "rate_ratio": a1.sum() / n1.sum() / (a0.sum() / n0.sum()),
        "standardised_ratio": a1.sum() / (n1 @ baseline),
        "matched_odds_ratio": np.exp(minimize_scalar(minus_loglik).x),
        "cox_hazard_ratio": np.exp(cox.x),
        "case_cohort_odds_ratio": with_controls_at(0),
        "mid_period_odds_ratio": with_controls_at(1),
        "cumulative_odds_ratio": with_controls_at(2),
    }
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("risk", [1e-12, 1e-6, 0.999])
@pytest.mark.parametrize("ratio", [0, 1e-3, 2, 1000])
def test_extreme_rates_keep_their_accuracy(risk, ratio):
    rate = -math.log1p(-risk)
    found = cohort(baseline_rate=rate, hazard_ratio=ratio, exposed=0.01, controls=4)
    assert [found.rate_ratio, found.matched_odds_ratio, found.cox_hazard_ratio] == pytest.approx([ratio] * 3, rel=1e-9)
    assert found.case_cohort_odds_ratio == pytest.approx(-math.expm1(-rate * ratio) / risk, rel=1e-9)
    expected = pytest.approx(math.expm1(rate * ratio) / math.expm1(rate), rel=1e-9) if rate * ratio < 700 else None
    assert [found.risk_odds_ratio, found.cumulative_odds_ratio] == [expected] * 2


def test_a_roll_out_from_no_exposure_leaves_controls_at_the_start_without_a_ratio():
    found = cohort(baseline_rate=0.1, hazard_ratio=0.3, exposed=0, uptake_rate=2)
    assert found.case_cohort_odds_ratio is None
    assert found.matched_odds_ratio == pytest.approx(0.3)


def test_mid_period_controls_at_a_step_in_prevalence_take_half_of_it():
    found = cohort(population="dynamic", durations=[1, 1], baseline_rate=0.01, hazard_ratio=3, exposed=[0.2, 0.6])
    assert found.mid_period_odds_ratio == pytest.approx(3)


@pytest.mark.parametrize("seed", range(30))
def test_cutting_intervals_or_changing_the_unit_of_time_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    durations, baseline, ratio, uptake = np.exp(rng.normal(0, 1.2, (4, 3)))
    shared = {
        "population": rng.choice(["fixed", "dynamic"]),
        "recurrent": rng.random() < 0.3,
        "exposed": rng.random(),
        "affected_fraction": rng.choice([1, 0.6]),
        "controls": rng.integers(1, 9),
    }
    whole = cohort(durations=durations, baseline_rate=baseline, hazard_ratio=ratio, uptake_rate=uptake, **shared)
    cut = cohort(
        durations=np.outer(durations, [100, 265]).ravel(),
        baseline_rate=baseline.repeat(2) / 365,
        hazard_ratio=ratio.repeat(2),
        uptake_rate=uptake.repeat(2) / 365,
        **shared,
    )
    first, second = (found.model_dump(exclude={"scenario", "intervals"}, exclude_none=True) for found in (cut, whole))
    assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"baseline_rate": 0}, "no cases"),
        ({"durations": [1, 1], "baseline_rate": [0, 1], "hazard_ratio": 0, "uptake_rate": 5000}, "no cases"),
        ({"exposed": 0}, "no one is ever exposed"),
        ({"exposed": 1}, "no one to compare"),
        ({"baseline_rate": 1e200, "hazard_ratio": 1e200}, "billion"),
        ({"baseline_rate": lambda t: 0.5 - t}, "baseline_rate is -0.* at time 0.5"),
        ({"hazard_ratio": lambda t: None}, "hazard_ratio is None"),
        ({"hazard_ratio": lambda: 2}, "function given as hazard_ratio failed"),
    ],
)
def test_an_impossible_scenario_is_refused(fields, message):
    with pytest.raises(StudyError, match=message):
        cohort(**{"baseline_rate": 0.1, "hazard_ratio": 2} | fields)


def test_a_constant_hazard_ratio_needs_no_scipy():
    code = (
        "import sys; from ccadvisor.planning.calculator import Scenario, expected_ratios\n"
        "expected_ratios(Scenario(population='fixed', durations=1, baseline_rate=2, hazard_ratio=3, exposed=0.2))\n"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
