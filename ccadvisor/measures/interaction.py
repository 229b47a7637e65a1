"""Interaction on the additive scale, and the change in a ratio with the time since exposure."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ccadvisor.analysis.joint import Joint, joint_model
from ccadvisor.analysis.parts import within
from ccadvisor.analysis.ratios import compared
from ccadvisor.analysis.since import Waning, waning
from ccadvisor.analysis.withheld import Reason, Withheld
from ccadvisor.checks.case_risks import cell_risks
from ccadvisor.checks.departure import departure
from ccadvisor.checks.rarity import CONCENTRATION
from ccadvisor.data.observations import Factor
from ccadvisor.facts.checks import Departure
from ccadvisor.measures.basis import LARGEST_RATIO, Basis


@dataclass(frozen=True)
class Excess:
    """The RERI of one `level` of the exposure with one `group`. Either is `protective` if its own ratio is below 1."""

    level: int
    group: int
    value: float
    lower: float
    upper: float
    protective: bool


def joint_factors(basis: Basis) -> list[Factor]:
    """The columns of `joint`."""
    factors = {f.column: f for f in (basis.rows.exposure, *basis.rows.covariates, *basis.rows.further)}
    return [factors[column] for column in basis.study.joint]


def excess_risks(basis: Basis, other: Factor) -> tuple[Joint, list[Excess]]:
    """The joint model and its RERIs, unless they would give away a masked count."""
    joint = joint_model(basis.rows, basis.design, other.column)
    basis.protect(np.array([np.bincount(joint.rows.exposure.groups[0], side) for side in compared(joint.rows)]))
    if basis.study.mask_below and not joint.rows.covariates:
        raise Withheld(Reason.MASKED)
    groups = known_groups(basis, joint, other)
    if basis.of_odds:
        _require_rare_cells(basis, joint, groups)
    return joint, excesses(joint, groups)


def known_groups(basis: Basis, joint: Joint, other: Factor) -> int:
    """How many groups come before the category for missing values, which is a mixture of them and has no RERI."""
    return len(joint.groups) - (other.column in basis.facts.kept_missing and joint.groups[-1].strip("()") == "missing")


def _require_rare_cells(basis: Basis, joint: Joint, groups: int) -> None:
    """The main check's rule, in every cell. An outcome that is rare in each exposure group can be common in one."""
    rarity, study = basis.facts.checks.rarity, basis.study
    if rarity is None or rarity.risk is None:
        raise Withheld(Reason.RISK)
    highest = cell_risks(joint, max(rarity.upper or rarity.risk, 1e-12))[: groups * len(joint.levels)].max()
    if highest > study.rare_up_to or (rarity.cases_unknown and CONCENTRATION * highest > study.common_above):
        raise Withheld(Reason.COMMON_JOINTLY)


def excesses(joint: Joint, groups: int | None = None) -> list[Excess]:
    """R11 - R10 - R01 + 1. Its limits are recovered from those of the three ratios and their correlations (MOVER)."""
    found = []
    for level, group in product(range(1, len(joint.levels)), range(1, groups or len(joint.groups))):
        at = [joint.column(group, level), joint.column(0, level), joint.column(group, 0)]
        ratios = [joint.found[index][0] for index in at]
        if not all(one and one.ratio and one.lower and one.upper and one.upper < LARGEST_RATIO for one in ratios):
            continue
        ratio, lower, upper = np.transpose([(one.ratio, one.lower, one.upper) for one in ratios if one])
        cov, sign = joint.solution.fit.cov[np.ix_(at, at)], np.array([1, -1, -1])
        correlation = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
        down, up = ratio - np.where(sign > 0, lower, upper), np.where(sign > 0, upper, lower) - ratio
        below, above = (float(np.sqrt(reach @ correlation @ reach)) for reach in (down, up))
        value = float(sign @ ratio + 1)
        found.append(Excess(level, group, value, value - below, value + above, bool(ratio[1:].min() < 1)))
    if not found:
        raise Withheld(Reason.SPARSE)
    return found


def change_since(basis: Basis) -> tuple[Departure | None, Waning]:
    """How far the bands' ratios differ, held against the hazard ratio's tolerance; and the slopes."""
    main, exposure = basis.estimated.solution, basis.rows.exposure
    bands = within(main, slice(main.model.exposure_width)).comparable(main.model.exposure_width)
    unexposed = exposure.groups[1][0] == "unexposed"
    apart = departure([bands], basis.study.hazard_ratio_tolerance) if unexposed else None
    return apart, waning(basis.rows, basis.design)
