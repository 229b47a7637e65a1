"""How far the odds ratios lie from the rate ratios, in a population built from the study's own periods."""

import numpy as np

from ccadvisor import wording
from ccadvisor.advice.assumptions import HR, STABLE
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.measures.basis import Basis, Unavailable, sentences
from ccadvisor.planning.calculator import expected_ratios
from ccadvisor.study.scenario import MOST_CONTROLS, Scenario


def expected_gap(basis: Basis) -> Measure:
    """The calculator's limits for a population of constant size with the period ratios, prevalences and cases."""
    study, checks = basis.study, basis.facts.checks
    failed = basis.changing or basis.facts.verdict(STABLE) == "violated"
    over_time = study.sampling in ("risk_set", "density", "test_negative") and not study.later_cases_excluded
    if not (failed and over_time and basis.binary and checks.hazard_ratio and checks.prevalence):
        raise Unavailable("It needs the ratio and the exposure prevalence in each period.")
    periods, rows = checks.hazard_ratio.periods, basis.rows
    assert rows.time is not None
    ratios = np.array([e.ratio if e else None for e in checks.hazard_ratio.series[0].by_period], dtype=float)
    shares = np.array([s.share if s else None for s in checks.prevalence.series[0].by_period], dtype=float)
    cases = np.array([p.cases if isinstance(p.cases, int) else None for p in periods], dtype=float)
    times = rows.time[rows.case]
    durations = np.diff([np.nanmin(times), *(period.end for period in periods[:-1]), np.nanmax(times)])
    if not (np.isfinite([ratios, shares, cases]).all() and durations.min() > 0 and (shares % 1 > 0).all()):
        raise Unavailable("Some period has no ratio, prevalence or length.")
    durations /= durations.sum()
    baseline = 0.01 * cases / cases.sum() / (durations * (1 - shares + shares * ratios))
    controls = int(np.clip(round(basis.cells[1].sum() / basis.cells[0].sum()), 1, MOST_CONTROLS))
    limits = expected_ratios(
        Scenario(
            population="dynamic",
            durations=durations.tolist(),
            baseline_rate=baseline.tolist(),
            hazard_ratio=ratios.tolist(),
            exposed=shares.tolist(),
            controls=controls,
        )
    )
    odds_ratios = {"time-matched": limits.matched_odds_ratio}
    if study.sampling == "risk_set":  # other controls are not spread over time as the cases are
        odds_ratios["unmatched"] = limits.unmatched_odds_ratio
    rate_ratios = {"person-time": limits.rate_ratio, "standardised": limits.standardised_ratio}
    if not all((*odds_ratios.values(), *rate_ratios.values())):
        raise Unavailable("The periods give no finite ratios.")
    gaps = [
        f"The {name} odds ratio lies "
        + wording.listed(f"{_gap(ratio, rate)} the {kind} rate ratio" for kind, rate in rate_ratios.items() if rate)
        + "."
        for name, ratio in odds_ratios.items()
        if ratio
    ]
    named = {f"{n} odds ratio": r for n, r in odds_ratios.items()}
    named |= {f"{n} rate ratio": r for n, r in rate_ratios.items()}
    return Measure(
        id="expected_gap",
        title=basis.titled("Model-based illustration: odds ratios beside rate ratios"),
        values=[Value(label=wording.capitalised(label), value=ratio) for label, ratio in named.items()],
        note=sentences(
            "These are not estimates, and have no intervals. They are what a very large study would find in a "
            "population of constant size with this study's ratio, exposure prevalence and share of cases in each "
            "period.",
            *gaps,
            bool(study.matched_on) and "Matched controls may not show the population's exposure prevalence.",
            not study.at_risk and "Give at_risk to estimate the rate ratios directly.",
        ),
        inherits=basis.inherits(without=(HR, STABLE)),
    )


def _gap(ratio: float, target: float) -> str:
    gap = round(100 * (ratio / target - 1))
    return "within 1% of" if gap == 0 else f"{abs(gap)}% {'above' if gap > 0 else 'below'}"
