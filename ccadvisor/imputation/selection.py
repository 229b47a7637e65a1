"""Chooses by score tests what an imputation model holds besides its usual terms.

A model with every curve and product would be too noisy in most studies, and one with none is wrong in some.
"""

from collections.abc import Callable, Collection, Iterator
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from ccadvisor.arrays import Floats
from ccadvisor.imputation.parts import Part, Term
from ccadvisor.imputation.regression import PRECISION, Linear, Multinomial

_NEEDLESS = 0.2  # how many terms chance alone adds to a model
_ROUNDS, _MOST_PARTS = 4, 3


class ScoreTest:
    """Whether further predictors would improve a regression on `x`."""

    def __init__(self, model: Linear | Multinomial, x: Floats) -> None:
        model.fit(x, settled=False)
        self.x, (self.residual, self.spread) = x, model.residuals(x)
        information = self._information(x, x)
        self.inverse = np.linalg.inv(information + PRECISION * np.eye(len(information)))
        self.step = self.inverse @ ((self.residual @ x.T).ravel() - PRECISION * model.coef.ravel())

    def _information(self, first: Floats, second: Floats) -> Floats:
        return np.block([[(first * weight) @ second.T for weight in row] for row in self.spread])

    def __call__(self, more: Floats) -> tuple[float, float]:
        """The p-value, and the statistic in standard deviations, which orders p-values that round to zero."""
        cross = self._information(more, self.x)
        score = (self.residual @ more.T).ravel() - cross @ self.step
        information = self._information(more, more) - cross @ self.inverse @ cross.T
        inverse = np.linalg.inv(information + PRECISION * np.eye(len(score)))
        statistic, df = score @ inverse @ score, max(float((inverse * information).sum()), 1.0)
        return float(chdtrc(df, statistic)), float((statistic - df) / np.sqrt(2 * df))


def level_for(tests: int) -> float:
    """The p-value below which one of so many candidates is taken."""
    return min(_NEEDLESS / max(tests, 1), 0.05)


def select(
    model: Callable[[int], Linear | Multinomial],
    x: Floats,
    parts: Collection[Part],
    values: Callable[[Term], Floats],
    room: int,
) -> list[Term]:
    """The terms that improve on `x`, strongest first, up to `room` predictors. `model` is given its width."""
    chosen: list[Term] = []
    test = ScoreTest(model(len(x)), x)
    for _ in range(_ROUNDS):
        candidates = [term for term in dict.fromkeys(_candidates(parts, chosen)) if term not in chosen]
        level, before = level_for(len(candidates)), len(chosen)
        tested = {term: test(more) for term in candidates if 0 < len(more := values(term)) <= room}
        for term in sorted((term for term in tested if tested[term][0] < level), key=lambda term: -tested[term][1]):
            if len(more := values(term)) <= room and test(more)[0] < level:
                chosen.append(term)
                x, room = np.vstack([x, more]), room - len(more)
                test = ScoreTest(model(len(x)), x)
        if len(chosen) == before:
            break
    return chosen


def _candidates(parts: Collection[Part], chosen: list[Term]) -> Iterator[Term]:
    """Curves and products of two; then each chosen term times a further variable, or with one of its own curved."""
    plain = [part for part in parts if not part.curved or part.role == "design"]
    yield from (Term([part]) for part in parts if part.curved or part.role == "design")
    yield from (Term(pair) for pair in combinations(plain, 2) if pair[0][:2] != pair[1][:2])
    for term in chosen:
        held = {part[:2] for part in term}
        if len(term) < _MOST_PARTS:
            yield from (term | {part} for part in plain if part[:2] not in held)
        for part in sorted(term):
            if (curved := part._replace(curved=True)) in parts:
                yield term - {part} | {curved}
