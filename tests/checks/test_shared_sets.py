import numpy as np
import pytest
from checking import SETS, analyse, cohort, found, matched, nested

from ccadvisor.checks.shared_sets import with_set_variance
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


def test_the_finding_is_raised_only_where_the_interval_is_too_narrow():
    good, barred, study = nested(cohort(), 4), nested(cohort(), 4, barred=True), SETS | {"person": "id"}
    assert "interval_too_narrow" not in found(analyse(good, **study))
    assert "interval_too_narrow" in found(analyse(good, **study, recurrent=True))
    assert "interval_too_narrow" in found(analyse(barred, **study, later_cases_excluded=True))
    assert "interval_too_narrow" in found(analyse(barred, sampling="cumulative", person="id"))
    assert "interval_too_narrow" not in found(analyse(barred.drop_duplicates("id"), sampling="cumulative", person="id"))
