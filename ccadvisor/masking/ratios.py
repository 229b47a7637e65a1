"""Decides what may be shown of each ratio, and remembers it so that every copy of a ratio is shown alike."""

import math
from typing import TypeVar

from ccadvisor.facts.estimates import Estimate, Term
from ccadvisor.facts.result import ResultFacts
from ccadvisor.masking import figures, tables
from ccadvisor.masking.figures import Figure
from ccadvisor.masking.tables import Move
from ccadvisor.models.normal import normal_quantile
from ccadvisor.wording import Count

E = TypeVar("E", bound=Estimate)
_REFERENCE = Figure(1.0)
_WITHHELD = dict.fromkeys(("ratio", "lower", "upper"))


class Ratios:
    """Each method returns what may be shown, or None."""

    def __init__(self, facts: ResultFacts, below: int) -> None:
        self.facts, self.below = facts, below
        self.z = normal_quantile(facts.study.confidence)
        self.kinds = {predictor.column: predictor.kind for predictor in facts.model.predictors}
        self.kind = self.kinds[facts.terms[0].column]
        self.adjusted = len(self.kinds) > 1
        self.pairs = tables.discordant_pairs(facts)
        self._decided: dict[Figure, Figure | None] = {}
        self.hidden = any(map(self.rests_on_hidden, facts.exposure_terms))
        self.exact = not self.hidden and (self.adjusted or self.kind == "continuous")
        """Whether the exposure's ratios are shown as they were estimated."""

    def rests_on_hidden(self, term: Term) -> bool:
        """Whether a count at the term's level, or at its reference, is hidden."""
        cases = self.facts.counts.cases
        pairs = self.pairs if term.column == self.facts.terms[0].column else None
        return tables.hides([cases or 0, *(tables.cells_of(term, self.facts) or ()), *(pairs or ())], self.below)

    def term(self, term: Term) -> Term:
        """A coefficient of the main model, with its crude ratio. Its statistics say no more than its limits."""
        own, se, interval_se, p = figure_of(term), term.se, term.interval_se, term.p_value
        counted, interval = tables.cells_of(term, self.facts) is not None, term.interval
        crude = term.crude and with_figure(term.crude, self.crude(figure_of(term.crude), term))
        as_estimated = self.kinds[term.column] == "continuous" or (self.adjusted and (counted or not self.thin(own)))
        if self.rests_on_hidden(term):
            shown = None
        elif as_estimated:
            shown = figures.printed(own)
        elif not counted:
            shown = self.modelled(own, self.kinds[term.column])
            se, interval_se = (shown or own).log_se(self.z), None
        else:
            shown = self.crude(own, term)
            if plain := self._plain(term):
                se, interval = plain[1], "wald"
            else:
                se, interval_se = (shown or own).log_se(self.z), None
        update: dict[str, object] = dict.fromkeys(("coef", "se", "interval_se", "p_value")) | {"crude": crude}
        if self.decide(own, shown) and shown:
            coef = math.log(shown.value) if shown.value and self.kinds[term.column] != "continuous" else term.coef
            se = se if math.isfinite(se) else figures.significant(term.se, 1)
            if p is not None and not as_estimated:
                p = math.erfc(abs(coef) / max(se, 1e-300) / math.sqrt(2))
            update |= {
                "coef": figures.significant(coef, 4),
                "se": figures.significant(se, 2),
                "interval_se": interval_se and figures.significant(interval_se, 2),
                "interval": interval,
                "p_value": p and figures.p_value(p),
            }
        return with_figure(term, shown).model_copy(update=update)

    def crude(self, ratio: Figure, term: Term, *, matched: bool = True) -> Figure | None:
        """An unadjusted ratio for the term's level on all the rows. It moves as the table does when it is rounded."""
        cells = tables.cells_of(term, self.facts)
        if self.rests_on_hidden(term):
            shown = None
        elif cells is None:
            shown = self.modelled(ratio, self.kind, adjusted=False)
        elif not matched:
            shown = self.with_counts(ratio, cells, adjusted=False, estimator="logistic")
        elif ratio == figure_of(term.crude or term) and (plain := self._plain(term)):
            shown = figures.printed(Figure(*(math.exp(plain[0] + k * self.z * plain[1]) for k in (0, -1, 1))))
        else:
            shown = figures.printed(self.move(term).of(ratio))
        return self.decide(ratio, shown)

    def with_counts(self, ratio: Figure, cells: list[Count], *, adjusted: bool, estimator: str | None) -> Figure | None:
        """A ratio shown beside its table: the exact cases and controls at its level, then at its reference."""
        if tables.hides(cells, self.below):
            return None
        return figures.printed(ratio if adjusted else tables.rounding(cells, self.below, estimator, False).of(ratio))

    def thin(self, ratio: Figure) -> bool:
        """Whether the variance is as large as a hidden count would make it."""
        return ratio.log_se(self.z) ** 2 > 1 / (self.below - 0.5)

    def modelled(self, ratio: Figure, kind: str, *, adjusted: bool | None = None) -> Figure | None:
        """A ratio whose own table is not shown, such as that of a period."""
        adjusted = self.adjusted if adjusted is None else adjusted
        thin = self.thin(ratio)
        if kind == "continuous" or (adjusted and not thin) or ratio == _REFERENCE:
            return figures.printed(ratio)
        return None if thin and (self.hidden or not adjusted) else figures.coarse(ratio, self.z)

    def decide(self, ratio: Figure, shown: Figure | None) -> Figure | None:
        """Remember what is shown of a ratio."""
        self._decided.setdefault(_key(ratio), shown)
        return shown

    def earlier(self, ratio: Figure) -> list[Figure | None]:
        """What was shown of this ratio before, if it was: a list of one or none."""
        return [self._decided[key]] if (key := _key(ratio)) in self._decided else []

    def move(self, term: Term) -> Move:
        """How rounding the counts moves the term's crude ratio."""
        penalised = self.facts.model.crude_penalised
        if self.pairs:
            crude = (term.crude or term).ratio or 1
            return Move(tables.of_rounded(self.pairs, self.below, penalised)[0] - math.log(crude), 1)
        return tables.rounding(tables.cells_of(term, self.facts) or [], self.below, self.facts.estimator, penalised)

    def _plain(self, term: Term) -> tuple[float, float] | None:
        """The rounded counts' log ratio and standard error, where the crude model uses nothing but those counts."""
        model = self.facts.model
        cells = self.pairs or (tables.cells_of(term, self.facts) if self.facts.estimator == "logistic" else None)
        if cells is None or model.variance != "model" or model.stratified or term.interval_se:
            return None
        return tables.of_rounded(cells, self.below, model.crude_penalised)


def _key(ratio: Figure) -> Figure:
    return ratio.changed(lambda part: figures.significant(part, 7))


def figure_of(estimate: Estimate) -> Figure:
    """An estimate's ratio and limits."""
    return Figure(estimate.ratio, estimate.lower, estimate.upper)


def with_figure(estimate: E, shown: Figure | None) -> E:
    """The estimate with another ratio and limits, or with none."""
    return estimate.model_copy(update=dict(zip(_WITHHELD, shown, strict=True)) if shown else _WITHHELD)
