import numpy as np
import pytest
from derived import close, numbers, of_sample, of_table, refused
from reference.measures_simulation import perform


def test_undoes_known_errors_with_the_binomial_variance():
    # 500 of 1000 cases and 200 of 1000 controls are exposed; sensitivity is 0.9 and 0.8, specificity 0.95.
    found = of_table(475, 525, 200, 800, sensitivity=(0.9, 0.8), specificity=0.95)["misclassification"]
    variance = 0.475 * 0.525 / 1000 / (0.85 * 0.25) ** 2 + 0.16 / 1000 / (0.75 * 0.16) ** 2
    assert numbers(found) == close(4 * np.exp(np.r_[0, -1, 1] * 1.959964 * np.sqrt(variance)))


def test_matched_pairs_are_corrected_without_bias():
    ((_, bias, covered, _),) = perform("misclassified 1:1", 40)
    assert abs(bias - 1) < 0.08 and covered >= 0.85


@pytest.mark.parametrize(("sensitivity", "specificity", "words"), [(0.9, 0.7, "do not fit"), (0.5, 0.5, "chance")])
def test_impossible_figures_are_refused(sensitivity, specificity, words):
    found = of_table(475, 525, 200, 800, sensitivity=sensitivity, specificity=specificity)
    assert refused(found["misclassification"], words)


def test_not_for_a_subcohort():
    assert refused(of_sample("wilms_case_cohort", sensitivity=0.9, specificity=0.9)["misclassification"], "subcohort")
