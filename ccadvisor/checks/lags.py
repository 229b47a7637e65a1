"""Does exposure drift within each person as onset nears? A case-crossover study's control periods may show it."""

from dataclasses import dataclass

import numpy as np

from ccadvisor.analysis.parts import ByPart, degrees_of_freedom
from ccadvisor.arrays import Flags, Floats, Ints
from ccadvisor.checks.odds import FEWEST_FOLLOWED
from ccadvisor.data.observations import Observations


@dataclass(frozen=True, eq=False)
class Histories:
    """The timed `control` rows, the set that each is `of`, and each set's row of `onset`.

    An exposure that has an effect and comes in spells is commoner near onset even if no one's habits change. The
    `tilt`, one over the ratio for the exposure at onset, undoes that selection. `design` holds that exposure, and
    `influence` what each set does to the log ratios.
    """

    control: Ints
    of: Ints
    onset: Ints
    tilt: Floats
    design: Floats
    influence: Floats

    def mean(self, values: Floats) -> Floats:
        """For each set, the mean of a value given for each control row."""
        return np.bincount(self.of, values) / np.bincount(self.of)


def histories(rows: Observations) -> Histories | None:
    """The tilt makes exposure as common at onset as in the control periods, as Mantel and Haenszel's ratio does.

    None if no finite ratio does that.
    """
    assert rows.time is not None and rows.sets is not None
    timed, onset_of = ~np.isnan(rows.time), np.full(rows.sets.max() + 1, -1)
    onset_of[rows.sets[rows.case & timed]] = np.flatnonzero(rows.case & timed)
    control = np.flatnonzero(~rows.case & timed & (onset_of[rows.sets] >= 0))
    if len(control) == 0 or np.ptp(rows.exposure.values) == 0:
        return None
    onset, of = np.unique(onset_of[rows.sets[control]], return_inverse=True)
    if rows.exposure.kind == "continuous":
        x = rows.exposure.values[:, None] / rows.exposure.values.std()
    else:
        x = 1.0 * (rows.exposure.groups[0][:, None] == np.arange(1, len(rows.exposure.groups[1])))
    gap = x[onset] - np.column_stack([np.bincount(of, column) / np.bincount(of) for column in x[control].T])
    design, coef = x[onset] - x[control].mean(axis=0), np.zeros(x.shape[1])
    for _ in range(25):
        tilt = np.exp(-np.clip(design @ coef, -30, 30))
        tilt /= np.average(tilt, weights=rows.weight[onset])
        score = gap * (tilt * rows.weight[onset])[:, None]
        influence = score @ np.linalg.pinv(score.T @ design).T
        step = influence.sum(axis=0)
        if np.abs(step).max() < 1e-6:
            return Histories(control, of, onset, tilt, design, influence)
        coef += np.clip(step, -1, 1)
    return None


def several_lags(rows: Observations) -> bool:
    """Whether any case has control periods at two different times."""
    assert rows.time is not None and rows.sets is not None
    row = np.flatnonzero(~rows.case & ~np.isnan(rows.time))
    row = row[np.argsort(rows.sets[row])]
    return bool(np.any((np.diff(rows.sets[row]) == 0) & (np.diff(rows.time[row]) != 0)))


def drift(rows: Observations, seen: Histories, exposed: Flags) -> ByPart:
    """A person's log odds of exposure in the control periods, taken as 0, and at onset if their trend goes on.

    The change in the share exposed is put on the scale of the log ratio by the variance of exposure within people.
    """
    assert rows.time is not None
    x, lag = exposed[seen.control].astype(float), rows.time[seen.control] - rows.time[seen.onset][seen.of]
    copies, centred = rows.weight[seen.onset], lag - seen.mean(lag)[seen.of]
    weight = copies * seen.tilt
    rise, spread = weight * seen.mean(centred * x), weight @ seen.mean(centred**2)
    within = weight * seen.mean(np.where(x == exposed[seen.onset][seen.of], 0.0, 0.5))
    if spread == 0 or copies @ (seen.mean(x) % 1 > 0) < FEWEST_FOLLOWED:
        return ByPart(np.zeros(2), np.eye(2), np.zeros(2, dtype=bool))
    rise *= -(weight @ seen.mean(lag)) / spread
    change = rise.sum() / within.sum()
    influence = (rise - change * within) / within.sum()
    influence -= seen.influence @ (influence @ seen.design)
    # One person may have several onsets, and the cases of one day may share their exposure.
    options = [(influence / np.sqrt(copies), copies)]
    for label in (rows.people[seen.onset], rows.time[seen.onset]):
        codes = np.unique(label, return_inverse=True)[1]
        if FEWEST_FOLLOWED <= codes.max() + 1 < len(codes):
            options.append((np.bincount(codes, influence), np.ones(codes.max() + 1)))
    parts, copies = max(options, key=lambda one: one[0] @ one[0])
    both = np.column_stack([np.zeros(len(parts)), parts])
    cov = both.T @ both
    return ByPart(np.array([0, change]), cov, np.ones(2, dtype=bool), degrees_of_freedom(both, copies, cov))
