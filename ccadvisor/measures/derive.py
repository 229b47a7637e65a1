"""Applies the table of derived measures to an analysis."""

from functools import cache
from typing import Any

import numpy as np

from ccadvisor.analysis.estimate import Estimated
from ccadvisor.analysis.withheld import Reason, Withheld, require_equal_chances
from ccadvisor.data.observations import Observations
from ccadvisor.data.prepare import Prepared
from ccadvisor.errors import CcadvisorError
from ccadvisor.facts.estimates import Estimate
from ccadvisor.facts.measures import Measure, NotGiven
from ccadvisor.facts.result import ResultFacts
from ccadvisor.measures.basis import Basis
from ccadvisor.measures.table import MEASURES, Derived, require


def with_measures(facts: ResultFacts, prepared: Prepared, estimated: Estimated, unequal_exits: bool) -> ResultFacts:
    """The facts with the measures that are given, and why others are not. No measure can stop the analysis."""

    @cache
    def basis_of(name: str) -> Basis:
        rows: Observations = getattr(prepared, name)
        return Basis(rows, prepared.rows, prepared.design, estimated, facts, unequal_exits)

    measures, withheld = [], []
    for derived in MEASURES:
        basis = basis_of(derived.rows)
        asked = derived.asked(basis)
        if not (asked or (derived.routine and all(holds(basis) for holds, _ in derived.design))):
            continue
        for item in [(one,) for one in derived.each(basis)] if derived.each else [()]:
            title = " of ".join([derived.title, *(facts.study.label(one.column) for one in item)])
            outcome = _attempt(derived, basis, item)
            if isinstance(outcome, Measure):
                measures.append(outcome)
            elif asked:
                measures.append(Measure(id=derived.id, title=title, note=outcome))
            else:
                withheld.append(NotGiven(id=derived.id, title=title, reason=outcome))

    ratios = [m.values[0] for m in measures if m.id == "person_time_rate_ratio" and m.values]
    crude = ratios[0] if ratios and basis_of("sample").binary else None
    estimate = None if crude is None else Estimate(ratio=crude.value, lower=crude.lower, upper=crude.upper)
    update = {"measures": tuple(measures), "withheld": tuple(withheld), "person_time_rate_ratio": estimate}
    return facts.model_copy(update=update)


def _attempt(derived: Derived, basis: Basis, item: tuple[Any, ...]) -> Measure | str:
    """A record refuses a figure that is not finite with a ValueError, as NumPy does a singular matrix."""
    try:
        if not derived.ratios_alone:
            require_equal_chances(basis.design)
        require(derived.design, basis)
        with np.errstate(all="ignore"):
            return derived.make(basis, *item)
    except Withheld as withheld:
        return withheld.sentence(basis.study)
    except CcadvisorError as error:
        return str(error)
    except (ArithmeticError, ValueError):
        return Reason.FAILED.value
