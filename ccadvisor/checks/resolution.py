"""Are the times fine enough, and the follow-up whole enough, for the model that was fitted?"""

import numpy as np

from ccadvisor import wording
from ccadvisor.analysis.at_risk import TIED, VERY_TIED, cases_cut_short, joined_later, prentice_ties
from ccadvisor.analysis.estimate import Estimated
from ccadvisor.checks.context import Context
from ccadvisor.checks.varying import contrast_of
from ccadvisor.facts.estimates import Finding
from ccadvisor.models.layouts import CaseCohort

_LEFT_OVER = 1.05
_MOST_STRATA = 200


def resolution_findings(context: Context, estimated: Estimated) -> list[Finding]:
    """Each says that the estimate is biased in a way that no assumption of the design names."""
    rows, study, layout, findings = context.rows, context.study, estimated.model.layout, []
    prentice = isinstance(layout, CaseCohort) and layout.method == "prentice"
    if prentice and (share := prentice_ties(rows)) > TIED:
        message = (
            f"The times in column '{study.time}' are coarse: cases from outside the subcohort made up about "
            f"{wording.level(round(share, 2))} of those compared with a case at its own time. That biases Prentice's "
            "estimate towards 1. Give finer times, or method 'lin_ying' with cohort_size."
        )
        findings.append(Finding(id="tied_cases", message=message, serious=share > VERY_TIED))
    if isinstance(layout, CaseCohort) and not prentice and cases_cut_short(rows):
        message = (
            f"In column '{study.entry}', the cases outside the subcohort seem to enter just before their event, as "
            "they do for Prentice's method. This weighting needs their whole follow-up, and without it biases the "
            "ratio away from 1. Give their true entry, or use Prentice's method."
        )
        findings.append(Finding(id="cases_lack_follow_up", message=message))
    if joined_later(rows):
        message = (
            f"In column '{study.entry}', many cases enter after every member of the subcohort has. If they joined the "
            "population later, the subcohort does not stand for the people they came from, and the ratio is biased. "
            "Draw the subcohort from everyone who ever joined, or keep only the cases who were there at the start."
        )
        findings.append(Finding(id="cases_joined_later", message=message))
    if abs(bias := left_over(context, estimated)) > np.log(_LEFT_OVER):
        remedy = "Leave time_strata out, or raise it." if study.time_strata else "Give finer times, such as dates."
        message = (
            f"Exposure and the rate both changed fast from one stratum of '{study.time}' to the next, so time is not "
            f"fully controlled. If they changed as fast within strata, the ratio is too "
            f"{'high' if bias > 0 else 'low'} by a factor of about {wording.ratio(float(np.exp(abs(bias))))}. {remedy}"
        )
        findings.append(Finding(id="coarse_strata", message=message))
    return findings


def left_over(context: Context, estimated: Estimated) -> float:
    """The largest bias in a log ratio from trends within time strata, judged by the trends between them.

    It is the covariance within strata of exposure and the log rate, over the variance of exposure.
    """
    rows, model = context.rows, estimated.model.completed()[0]  # one imputation is enough to raise a doubt
    if context.design.conditions_on != "time_strata" or rows.time is None or rows.sets is None:
        return 0.0
    moments, moment = np.unique(rows.time, return_inverse=True)
    stratum = np.unique(rows.sets, return_inverse=True)[1] if rows.matched_sets is None else moment
    if not 2 <= stratum.max() + 1 <= _MOST_STRATA:
        return 0.0
    cases, controls = (np.bincount(stratum, rows.weight * side) + 0.5 for side in (rows.case, ~rows.case))

    def among_controls(values: np.ndarray) -> np.ndarray:
        return (np.bincount(stratum, rows.weight * ~rows.case * values) + 0.5 * values.mean()) / controls

    people = np.bincount(stratum, rows.weight)
    middle = np.bincount(stratum, rows.weight * rows.time) / people
    spread = np.bincount(stratum, rows.weight * (rows.time - middle[stratum]) ** 2) / people
    spread += np.median(np.diff(moments)) ** 2 / 12  # a recorded time stands for a whole step
    linear = model.x @ np.where(estimated.fit.separated, 0, estimated.fit.coef)
    rate = np.gradient(np.log(cases / controls / among_controls(np.exp(linear - linear.max()))), middle)
    information, biases = 1 / (1 / cases + 1 / controls), [0.0]
    for column in model.x[:, : model.exposure_width].T:
        mean = among_controls(column)
        variance = information @ among_controls((column - mean[stratum]) ** 2)
        biases.append(information @ (np.gradient(mean, middle) * rate * spread) / variance * contrast_of(rows, 0))
    return float(max(np.nan_to_num(biases), key=abs))
