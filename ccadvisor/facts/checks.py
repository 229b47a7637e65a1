"""What the checks of assumptions found."""

from typing import Literal

from ccadvisor.facts.advice import Assumption
from ccadvisor.facts.base import Maskable, Record
from ccadvisor.facts.estimates import Estimate
from ccadvisor.wording import Count

Verdict = Literal["supported", "violated", "inconclusive", "not_checkable"]


Tipping = Literal[
    "highest_risk",
    "exposure_odds",
    "odds_between_halves",
    "odds_and_rate",
    "odds_and_ratio",
    "share_leaving",
    "factor",
    "confounder",
]


class CheckedAssumption(Assumption):
    """`tipping_point` is the departure that would move the estimate by 10%; `tipping_scale` is what it measures."""

    verdict: Verdict
    evidence: str
    tipping_point: float | None = None
    tipping_scale: Tipping | None = None


class Departure(Estimate):
    """The largest ratio between two periods, with its 90% interval, and the p-value for no difference."""

    tolerance: float
    p_value: Maskable
    verdict: Verdict


class Period(Record):
    """`start` and `end` of the outer periods stop short of the extreme times, which belong to single people."""

    label: str
    start: float
    middle: float
    end: float
    cases: Count


class Curve(Record):
    """A smooth estimate over time with pointwise limits."""

    time: tuple[float, ...]
    ratio: tuple[float, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]


class RatioSeries(Record):
    """One exposure term over time. A period that holds no information on it is None."""

    level: str | None
    by_period: tuple[Estimate | None, ...]
    curve: Curve | None = None


class CovariateCheck(Record):
    column: str
    departure: Departure | None


class HazardRatioCheck(Record):
    """For a continuous exposure the departure is that of the ratio across `contrast` units: two standard deviations.

    `varying` names the covariates whose ratios were free to change too when the exposure's were taken by period.
    `cautions` has, for each period, the ids of the serious findings that its rows would have as a main analysis.
    """

    periods: tuple[Period, ...]
    series: tuple[RatioSeries, ...]
    departure: Departure
    contrast: float | None = None
    penalised: bool = False
    covariates: tuple[CovariateCheck, ...] = ()
    varying: tuple[str, ...] = ()
    cautions: tuple[tuple[str, ...], ...] = ()

    def cautions_in(self, period: int) -> tuple[str, ...]:
        """None in a result that was stored without them."""
        return self.cautions[period] if self.cautions else ()


class AveragingCheck(Record):
    """The rate ratio `standardised` over time to the exposed, and the `gap`: the overall ratio over it.

    The gap's interval is 90%. With several levels of exposure, both are those of the `level` that decided the verdict.
    """

    level: str | None
    standardised: Estimate
    gap: Estimate
    tolerance: float
    verdict: Verdict


class Share(Record):
    """A proportion with its confidence limits."""

    share: float
    lower: float
    upper: float


class ShareSeries(Record):
    """The crude share in one exposure group by period; None where no one was observed or the count is masked."""

    group: str
    by_period: tuple[Share | None, ...]


class PrevalenceCheck(Record):
    """Exposure over time `among` one group of rows. The departure is adjusted for `adjusted_for`.

    In a case-crossover study it may have `compared` not the `periods`, but the two `sides` of onset; the times of
    the `onsets`, or their `hours` of the day, with those of the control periods; or the control periods with their own
    trend over `lags`, carried on to onset. A `single_lag` on one side of onset can show no such trend.
    """

    among: Literal["controls", "at_risk", "subcohort", "cases"]
    periods: tuple[Period, ...]
    series: tuple[ShareSeries, ...]
    departure: Departure
    adjusted_for: tuple[str, ...] = ()
    split_at_median: bool = False
    compared: Literal["periods", "sides", "onsets", "hours", "lags"] = "periods"
    single_lag: bool = False


class Gap(Record):
    """The three measures that agree with the estimate under constant rates, at a given highest risk."""

    risk: float
    risk_ratio: float
    rate_ratio: float
    odds_ratio: float


class RarityCheck(Record):
    """The risk in the exposure group where it is highest, with its 90% interval when it was estimated.

    `gaps` are at that risk, or at a few illustrative risks when it is unknown; `contrast` says for which comparison.
    `among_cases` is the cases' mean fitted risk, where covariates put it well above `risk`; the verdict then rests on
    it, with no gaps. With `cases_unknown`, the ratio is matched or adjusted and that mean cannot be had.
    """

    risk: float | None = None
    lower: float | None = None
    upper: float | None = None
    basis: Literal["declared", "kaplan_meier", "proportion", "sampled"] | None = None
    group: str | None = None
    contrast: str = ""
    gaps: tuple[Gap, ...] = ()
    among_cases: float | None = None
    cases_unknown: bool = False


class Shift(Estimate):
    """The exposure's ratio in another model over that in the main one, with its 90% interval.

    It is that of the `level` that moved most, or of two standard deviations. `other` is the other model's own ratio.
    """

    level: str | None
    other: Estimate | None
    tolerance: float
    verdict: Verdict


class FormCheck(Record):
    """`bent` names the columns that clearly bend. `shift` is what splines of the covariates do to the exposure's ratio,
    and `own` the largest gap between a continuous exposure's curve and a straight line.

    A large study is checked on a `share` of its rows, unless those show a bend. The curves of the `heaped` columns have
    a step at the lowest value.
    """

    columns: tuple[str, ...]
    bent: tuple[str, ...]
    shift: Shift | None
    own: Departure | None
    share: float = 1.0
    heaped: tuple[str, ...] = ()


class ReferentCheck(Record):
    """What it does to a case-crossover ratio to take one control period at a time, or to allow for a `trend` in events.

    Exposure is `persistent` if neighbouring control periods are clearly more alike than others.
    """

    pairwise: Shift | None
    persistent: bool | None
    trend: Shift | None


class Checks(Record):
    """`unmatched` holds the exposure's odds ratios when time matching is ignored.

    With `uneven_ratio`, `averaging` is withheld because no one line in time could be trusted to follow the ratio.
    """

    hazard_ratio: HazardRatioCheck | None = None
    prevalence: PrevalenceCheck | None = None
    rarity: RarityCheck | None = None
    unmatched: tuple[Estimate, ...] = ()
    form: FormCheck | None = None
    referents: ReferentCheck | None = None
    averaging: AveragingCheck | None = None
    uneven_ratio: bool = False
