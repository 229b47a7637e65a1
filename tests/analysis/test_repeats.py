import numpy as np
import pytest
from checking import SETS, analyse, cohort, found, matched, nested

import ccadvisor as cc
from ccadvisor.analysis.repeats import with_set_variance
from ccadvisor.models.fitting import fit
from ccadvisor.models.layouts import Sets


def variances(data, person):
    layout = Sets(case=data.case.to_numpy(bool), sets=data.set.to_numpy(), cluster=person)
    x = data[["x"]].to_numpy(float)
    fitted = fit(layout, x)
    return fitted.cov[0, 0], with_set_variance(fitted, layout, x).cov[0, 0]


def discordant(data):
    change = (data.x * (2 * data.case - 1)).groupby(data.set).sum()
    return (change > 0).sum(), (change < 0).sum()


def test_pairs_of_different_people_get_mcnemars_variance():
    data = matched(400, (1, 1, 1), size=2)
    b, c = discordant(data)
    by_person, full = variances(data, np.arange(len(data)))
    assert full == pytest.approx(1 / b + 1 / c)
    assert by_person == pytest.approx(full / 2, rel=0.05)


def test_pairs_that_share_people_get_the_variance_of_dyads():
    data = matched(400, size=2)
    person = np.where(data.case, data.set % 150 + 150 * data.x, 1000 + data.index)
    b, c = discordant(data)
    change = (data.x * (2 * data.case - 1)).groupby(data.set).sum().to_numpy()
    scores, cases = np.select([change > 0, change < 0], [c, -b]) / (b + c), person[data.case == 1]
    assert variances(data, person)[1] == pytest.approx(
        scores @ (cases[:, None] == cases) @ scores * (1 / b + 1 / c) ** 2
    )


def test_intervals_are_widened_only_where_they_would_be_too_narrow():
    good, barred, study = nested(cohort(), 4), nested(cohort(), 4, barred=True), SETS | {"person": "id"}
    assert "interval_widened" not in found(analyse(good, **study))
    assert "interval_widened" in found(analyse(good, **study, recurrent=True))
    assert "possible_reuse" in found(analyse(barred, **SETS, later_cases_excluded=True))
    assert "interval_widened" in found(analyse(barred, **study, later_cases_excluded=True))
    assert "interval_widened" in found(analyse(barred, sampling="cumulative", person="id"))
    assert "interval_widened" not in found(analyse(barred.drop_duplicates("id"), sampling="cumulative", person="id"))


def test_the_reported_interval_is_the_wider_one_and_the_text_says_so():
    data = matched(400, (1, 1, 1), size=2).assign(id=lambda d: d.index)
    fields = {"population": "fixed", "case": "case", "exposure": "x", "recurrent": True, "person": "id"}
    data.loc[2, "id"] = 0
    result = cc.analyze(data, cc.Study(**fields, sampling="risk_set", matched_set="set"))
    term, (b, c) = result.to_dict()["terms"][0], discordant(data)
    assert np.log(term["upper"] / term["ratio"]) == pytest.approx(1.959964 * np.sqrt(1 / b + 1 / c), rel=0.01)
    assert term["se"] < term["interval_se"] and "dependence within matched sets" in result.methods_text()
