"""The population attributable fraction, from the exposed share of the cases."""

import math

import numpy as np

from ccadvisor.advice.assumptions import RARE
from ccadvisor.arrays import Floats
from ccadvisor.facts.measures import Measure, Value
from ccadvisor.measures.basis import Basis, Unavailable, sentences
from ccadvisor.measures.experience import by_person
from ccadvisor.models.layouts import Cohort, Rows
from ccadvisor.models.normal import normal_quantile

_VAGUEST = 1.5  # standard error of a log ratio


def attributable_fraction(basis: Basis) -> Measure:
    """One minus the cases' mean of 1 / ratio, or the prevented fraction. The interval is on the log of that mean."""
    rows, terms = basis.rows, basis.terms()
    # The formula needs a risk ratio in a closed cohort, and a rate ratio where episodes recur or people are replaced.
    closed = basis.study.population == "fixed" and not basis.study.recurrent
    stands_in = basis.facts.own_estimand == "odds_ratio" or (closed and basis.facts.own_estimand == "rate_ratio")
    if rows.exposure.kind == "continuous" or basis.study.cases == "prevalent":
        raise Unavailable("It needs incident cases and an unexposed group.")
    if any(finding.id == "strata_follow_episodes" for finding in basis.facts.findings):
        raise Unavailable("A ratio that is conditional on earlier episodes leaves out part of the effect.")
    if stands_in and basis.facts.verdict(RARE) == "violated":
        raise Unavailable(f"The outcome is too common for the {basis.name} to stand in for the risk ratio.")
    cases = basis.cells[0]
    if cases.min() == 0 or max(term.se for term in terms) > _VAGUEST:
        raise Unavailable("The data are too sparse.")
    basis.protect(cases)
    inverse = np.exp([0, *(-term.coef for term in terms)])
    remaining = cases @ inverse / cases.sum()
    variance = _variance(basis, inverse, remaining)
    if not variance > 0:
        raise Unavailable("The data are too sparse.")
    reach = math.exp(normal_quantile(basis.study.confidence) * math.sqrt(variance) / remaining)
    harmful = remaining <= 1
    left = remaining if harmful else 1 / remaining
    name = "Population attributable fraction" if harmful else "Prevented fraction"
    unexposed = f"had everyone been at the reference level ({rows.exposure.groups[1][0]})"
    meaning = (
        f"This is the share of cases that would not have occurred {unexposed}."
        if harmful
        else f"Of the cases that would have occurred {unexposed}, this share was avoided."
    )
    return Measure(
        id="attributable_fraction" if harmful else "prevented_fraction",
        title=f"{name} ({basis.exposure})",
        values=[Value(label=name, value=1 - left, lower=1 - left * reach, upper=1 - left / reach, kind="percent")],
        note=sentences(
            meaning,
            "It has that meaning only if the association is causal, which the analysis cannot show, and if the cases "
            "analysed represent all cases.",
            stands_in and f"The {basis.name} stands in for the risk ratio, which needs a rare outcome.",
            basis.facts.weighted_average and "The hazard ratio was not constant, so the figure is only a rough guide.",
        ),
        inherits=basis.inherits(RARE) if stands_in else basis.inherits(),
    )


def _variance(basis: Basis, inverse: Floats, remaining: float) -> float:
    """That of the cases' mean of 1 / ratio, in which the cases' exposure and the ratios vary together."""
    rows, model, fitted, cases = basis.rows, basis.estimated.model, basis.estimated.fit, basis.cells[0]
    total, width = cases.sum(), len(cases) - 1
    slope = (cases * inverse / total)[1:]
    of_ratios = slope @ fitted.cov[:width, :width] @ slope
    of_case = (inverse - remaining)[rows.exposure.groups[0]] / total
    layout = model.layout
    if fitted.influence is not None and isinstance(layout, Rows | Cohort):
        # A sandwich shows each person's part in both.
        units, size = layout.units()
        own = (of_case * np.sqrt(rows.weight))[slice(None) if model.source is None else model.source]
        shares = np.bincount(units, own * layout.case, size)
        return float(shares @ (shares - 2 * fitted.influence[:, :width] @ slope) + of_ratios)
    of_shares = cases @ (inverse - remaining) ** 2 / total**2
    # A group's Poisson count and its log ratio have covariance 1, as the count is the ratio's sufficient statistic.
    from_cases = of_shares - 2 * slope @ (inverse[1:] - 1) / total
    if basis.clustered and from_cases > 0:  # scaling up a negative term could cancel the rest of the variance
        from_cases *= max(by_person(rows, rows.case * of_case) / of_shares, 1)
    return float(from_cases + of_ratios)
