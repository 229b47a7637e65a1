"""Keeps the robust variance of a risk ratio from collapsing where nearly all of a group are cases."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccadvisor.analysis.model import Model
from ccadvisor.arrays import Flags, Floats
from ccadvisor.models.fitting import Fit

FEWEST = 5


def with_enough_non_cases(model: Model, fitted: Fit) -> Fit:
    """Each factor's variances as if its every level had `FEWEST` non-cases. With so many, nothing changes.

    The sandwich learns a group's variance from its non-cases, and takes a risk of 5 in 5 to be known exactly. Each one
    that is lacking adds the squared influence that a non-case would have there, at most once for each of its people,
    which is Poisson's variance.
    """
    layout, x = model.layout, model.x
    count = np.ones(len(x)) if layout.count is None else layout.count
    others = count * ~layout.case
    thin = [(own, group) for own, group in _groups(model) if group.any() and others @ group < FEWEST]
    if not thin:
        return fitted
    linear = x @ fitted.coef
    risk = np.exp(linear - linear.max())
    risk *= (count @ layout.case) / (count @ risk)
    centre, cov = (count * risk) @ x / (count @ risk), fitted.cov.copy()
    for own, group in thin:
        people = count @ group
        influence = (x[group] - centre) @ fitted.model_cov[:, own] * risk[group, None]
        lacking = min(FEWEST - others @ group, people)
        cov[np.ix_(own, own)] += lacking / people * (influence.T * count[group]) @ influence
    return replace(fitted, cov=cov)


def _groups(model: Model) -> Iterator[tuple[Flags, Flags]]:
    """The columns of a factor, with the rows of each of its levels. A number with over two values has one level."""
    for name in dict.fromkeys(column.name for column in model.columns):
        own = np.array([column.name == name for column in model.columns])
        levels = [_higher(model.x[:, index]) for index in np.flatnonzero(own)]
        known = [level for level in levels if level is not None]
        if len(known) < len(levels):
            yield own, np.ones(len(model.x), dtype=bool)
        else:
            yield from ((own, level) for level in (*known, ~np.logical_or.reduce(known)))


def _higher(values: Floats) -> Flags | None:
    higher = values > values.min()
    return higher if (values[higher] == values.max()).all() else None
