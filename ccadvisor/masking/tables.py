"""The two-by-two table behind a term, and how far rounding that table moves a crude ratio."""

import math
from dataclasses import dataclass

from scipy.special import betaincinv

from ccadvisor.facts.estimates import Term
from ccadvisor.facts.result import ResultFacts
from ccadvisor.facts.rows import Described
from ccadvisor.masking.counts import masked
from ccadvisor.masking.figures import Figure, significant
from ccadvisor.wording import Count


@dataclass(frozen=True)
class Move:
    """What is added to a log ratio, and what its standard error is multiplied by."""

    shift: float
    stretch: float

    def of(self, ratio: Figure) -> Figure:
        """The ratio and its limits, moved."""
        middle = math.log(ratio.value or 1)
        moved = ratio.changed(lambda x: math.exp(min(middle + self.shift + self.stretch * (math.log(x) - middle), 700)))
        return moved.changed(lambda x: significant(x, 6))  # or the solver's last digits would break ties in rounding


def lines_of(column: str, facts: ResultFacts) -> list[Described]:
    """The counts at each level of a column, the reference first."""
    return [line for line in facts.description if line.column == column and line.cases.n is not None]


def cells_of(term: Term, facts: ResultFacts) -> list[Count] | None:
    """Cases and controls at the term's level, then at the reference; None where the facts do not count them."""
    lines = lines_of(term.column, facts)
    own = [line for line in lines[1:] if term.level in (None, line.level)]
    return [cell.n or 0 for line in (own[0], lines[0]) for cell in (line.cases, line.controls)] if own else None


def discordant_pairs(facts: ResultFacts) -> list[Count] | None:
    """Pairs in which only the case, then only the control, was exposed, where the report shows them."""
    for measure in facts.measures:
        if measure.id == "two_by_two" and measure.table and measure.table.columns[0] != "Cases":
            (_, first), (_, second) = measure.table.rows
            return [first[1], second[0]]
    return None


def hides(cells: list[Count] | None, below: int) -> bool:
    """Whether one of the counts is hidden."""
    return any(isinstance(masked(n, below), str) for n in cells or ())


def rounding(cells: list[Count], below: int, estimator: str | None, penalised: bool) -> Move:
    """From the table's ratio to that of the rounded table. No count may be hidden.

    Where the model's crude ratio is the table's, it becomes the rounded table's exactly. Where the model also uses
    sets or times, it keeps their part and loses what the last few people add.
    """
    half = 0.5 * (penalised or 0 in cells)
    exact, rounded = (
        _log_ratio([int(n) + half for n in counts], estimator) for counts in (cells, [masked(n, below) for n in cells])
    )
    return Move(rounded[0] - exact[0], math.sqrt(rounded[1] / exact[1]))


def of_rounded(cells: list[Count], below: int, penalised: bool) -> tuple[float, float]:
    """The log odds ratio and its standard error, from a rounded table or two rounded counts of discordant pairs."""
    counts = [int(masked(n, below)) + 0.5 * (penalised or 0 in cells) for n in cells]
    log_ratio = math.log(counts[0] / counts[1]) if len(counts) == 2 else _log_ratio(counts, "logistic")[0]
    return log_ratio, math.sqrt(sum(1 / n for n in counts))


def exact_for_pairs(pairs: list[Count], below: int, confidence: float) -> Figure:
    """The ratio of the rounded discordant pairs, neither of them 0, with its exact limits."""
    (above, under), tail = (int(masked(n, below)) for n in pairs), (1 - confidence) / 2
    shares = above / (above + under), betaincinv(above, under + 1, tail), betaincinv(above + 1, under, 1 - tail)
    return Figure(*(float(share / (1 - share)) for share in shares))


def _log_ratio(cells: list[float], estimator: str | None) -> tuple[float, float]:
    """With its variance: Woolf's for an odds ratio, Katz's for a risk ratio, and Poisson's for a rate ratio."""
    a, c, b, d = cells
    if estimator not in ("cox", "robust_poisson"):
        return math.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d
    variance = 1 / a + 1 / b - (1 / (a + c) + 1 / (b + d)) * (estimator == "robust_poisson")
    return math.log(a / (a + c) * (b + d) / b), variance
