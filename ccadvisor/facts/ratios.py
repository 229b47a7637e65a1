"""Every ratio that is reported, as the rows of one tidy table, and what tables and figures need beside it."""

from typing import Literal

from ccadvisor.facts.base import Record
from ccadvisor.facts.checks import Verdict
from ccadvisor.facts.estimates import Estimate, Finding
from ccadvisor.wording import Count

MAIN, CRUDE, ADJUSTED = "main", "crude", "adjusted"
Kind = Literal["overall", "period", "subgroup", "subtype", "joint"]
CAUTIONS = {
    "sparse_data": "The data were sparse, which can bias the ratio away from 1.",
    "few_clusters": "Few people had an episode, so the confidence interval may be too narrow.",
    "heavy_weights": "A few people carried much of the weight, so the confidence interval may be too narrow.",
    "fine_strata": "The strata held few sampled non-cases each, which can bias a weighted ratio away from 1.",
    "never_eligible": "Many of those at risk could never have been drawn, which can bias the ratio.",
    "term_not_estimable": "The exposure overlaps with a covariate, so its ratio is not fully adjusted for it and may "
    "be that of another comparison.",
    "serial_correlation": "The numbers of cases were correlated between days, so the interval is probably too narrow.",
    "surrogate_predicts_outcome": "The factor used for counter-matching predicted the outcome and was not adjusted "
    "for, so the ratio may differ from that in the whole cohort.",
    "missing_values": "Records with missing values were excluded.",
    "missing_by_outcome": "Cases and non-cases were excluded for missing values at different rates, which can bias "
    "the ratio.",
    "common_outcome": "The outcome was not rare in some of these groups, so the ratio may be a poor approximation.",
    "missing_subtype": "Some cases had no subtype, which biases the ratio if that depended on exposure.",
}


class Ratio(Estimate):
    """One level of one exposure in one model. A `reference` row has ratio 1 and no limits.

    `by` is the column that divides the rows, and `group` its level. `level` is None for a number, whose ratio is `per`
    so much of it; the levels of a spline are points on its curve. `controls` are the subcohort where there is one.
    A row without a ratio says why in its `note`, unless `mask_below` withheld it.
    `cautions` are the ids of the serious findings that its rows would have as a main analysis.
    """

    analysis: str = MAIN
    kind: Kind = "overall"
    by: str | None = None
    group: str | None = None
    exposure: str
    form: str | None = None
    level: str | None = None
    model: str
    reference: bool = False
    per: str | None = None
    cases: Count | None = None
    controls: Count | None = None
    p_value: float | None = None
    p_overall: float | None = None
    p_nonlinear: float | None = None
    p_trend: float | None = None
    p_heterogeneity: float | None = None
    q_value: float | None = None
    adjusted_for: tuple[str, ...] = ()
    interval: Literal["wald", "profile", "exact"] = "wald"
    penalised: bool = False
    note: str = ""
    cautions: tuple[str, ...] = ()

    @property
    def fit(self) -> tuple[str | None, ...]:
        """What the rows that share a reference have in common."""
        group = None if self.kind == "joint" else self.group
        return self.analysis, self.kind, self.by, group, self.exposure, self.form, self.model


class DoseCurve(Record):
    """The ratio along an exposure's values, with pointwise limits, against the value `reference`.

    Without one, `x` is the time since exposure and the ratio is against the unexposed.
    """

    analysis: str = MAIN
    exposure: str
    form: str
    model: str
    reference: float | None
    knots: tuple[float, ...]
    x: tuple[float, ...]
    ratio: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]


class Variation(Record):
    """One exposure in one analysis, other than the main one: what to know about it, and its verdicts if `checked`."""

    analysis: str
    exposure: str
    form: str | None = None
    checked: bool = False
    verdicts: tuple[tuple[str, Verdict], ...] = ()
    findings: tuple[Finding, ...] = ()
