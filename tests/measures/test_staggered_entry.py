"""Risks where people enter at different dates or ages."""

import numpy as np
import pandas as pd
import pytest
from derived import refused
from reference.measures_simulation import measures

COHORT = {"population": "fixed", "sampling": "full_cohort", "case": "y", "exposure": "x", "entry": "e", "time": "t"}


def staggered(wave, n=20_000):
    """Entry on days 0 to 170 and a common close on day 200. Returns the rows and the daily rate of the unexposed."""
    rng, (start, rate) = np.random.default_rng(1), (150, 0.001) if wave else (0, 0.0003)
    x, entry = rng.random(n) < 0.4, rng.uniform(0, 170, n)
    onset = np.maximum(entry, start) + rng.exponential(1 / (rate * 0.5**x))
    return pd.DataFrame({"x": x, "e": entry, "t": np.minimum(onset, 200), "y": onset < 200}), rate


@pytest.mark.parametrize("wave", [True, False])
def test_a_wave_before_a_common_close_gives_no_risks(wave):
    data, rate = staggered(wave)
    found = measures(data, **COHORT, time_scale="calendar").get("absolute_risks")
    assert (found is None) == wave
    assert wave or found["values"][0]["lower"] < -np.expm1(-rate * 200) < found["values"][0]["upper"]


@pytest.mark.parametrize("scale", ["age", "calendar"])
def test_a_ratio_on_a_clock_with_staggered_entry_is_not_converted(scale):
    found = measures(staggered(False, 4000)[0], **COHORT, time_scale=scale, baseline_risk=0.2)
    assert refused(found["risk_ratio"], "entered at different times")


def test_a_subcohort_alone_gives_no_risks_when_cases_lack_exposure_more_often():
    data = staggered(False)[0].assign(e=0.0, sub=lambda d: d.index % 3 == 0)
    data = data[data.y | data["sub"]]
    fields = COHORT | {"sampling": "case_cohort", "subcohort": "sub"}
    assert "absolute_risks" in measures(data, **fields)
    assert "absolute_risks" not in measures(data.assign(x=data.x.mask(data.y & (data.index % 10 < 3))), **fields)


def test_the_fraction_in_a_dynamic_population_is_of_the_rate():
    found = measures(staggered(False, 4000)[0], **COHORT | {"population": "dynamic"}, time_scale="calendar")
    assert "share by which the rate" in found["prevented_fraction"]["note"]
