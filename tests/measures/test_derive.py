import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from derived import SAMPLES, of_sample
from reference.measures_simulation import measures

import ccadvisor as cc
from ccadvisor.analysis.withheld import Reason

DESIGNS = [
    {"sampling": "risk_set", "matched_set": "set", "time": "t", "at_risk": "n"},
    {"sampling": "risk_set", "time": "t", "at_risk": "n", "person": "id", "recurrent": True},
    {"sampling": "density", "time": "u", "at_risk": "n"},
    {"sampling": "test_negative", "count": "k"},
    {"sampling": "cumulative", "count": "k", "control_fraction": 0.1},
    {"sampling": "cumulative", "matched_set": "set", "recurrent": True},
    {"sampling": "cumulative", "cases": "prevalent"},
    {"sampling": "case_cohort", "subcohort": "sub", "time": "u", "cohort_size": 5000},
    {"sampling": "case_cohort", "subcohort": "sub"},
    {"sampling": "case_crossover", "matched_set": "set"},
    {"sampling": "full_cohort", "time": "u", "entry": "from", "count": "k"},
    {"sampling": "full_cohort"},
]
ASKED = {
    "vaccine_effectiveness": {"vaccine": True},
    "subgroups": {"subgroups": "g"},
    "episode_trend": {"episodes": "e"},
    "risk_ratio": {"baseline_risk": 0.1},
    "misclassification": {"sensitivity": 0.95, "specificity": 0.97},
    "incidence_ratio": {"duration_ratio": 2},
    "absolute_rates": {"person_time": 1e4},
}


def odd_study(seed):
    rng = np.random.default_rng(seed)
    sets, width = rng.choice([2, 5, 15, 60]), rng.choice([2, 3])
    size, case = sets * width, np.tile([1] + [0] * (width - 1), sets)
    exposures = [
        rng.random(size) < rng.choice([0.05, 0.5]),
        case * (rng.random(size) < 0.7),
        rng.choice(list("abc"), size),
        rng.normal(size=size) * rng.choice([1e-4, 1, 1e4]),
    ]
    time = np.repeat(rng.integers(1, rng.choice([3, 1000]), sets), width)
    own_time = rng.integers(1, 30, size)
    data = pd.DataFrame(
        {
            "set": np.repeat(np.arange(sets), width),
            "case": case,
            "x": exposures[rng.integers(4)],
            "z": rng.integers(0, 2, size),
            "g": rng.choice(["p", "q", "r", None], size),
            "t": time,
            "u": own_time,
            "from": own_time - rng.integers(1, 20, size),
            "n": 1000,
            "id": rng.permutation(size),
            "k": rng.integers(0, 9, size),
            "e": case * rng.integers(1, 5, size),
            "sub": (case == 0) | (rng.random(size) < 0.2),
        }
    )
    study = {"population": "fixed", "case": "case", "exposure": "x"} | DESIGNS[seed % len(DESIGNS)]
    study |= [{}, {"covariates": "z"}, {"mask_below": 5}, {"case_fraction": 0.5}][rng.integers(4)]
    return data, study | {field: value for fields in ASKED.values() for field, value in fields.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(36))
def test_odd_data_give_sound_figures_or_a_reason(seed):
    data, study = odd_study(seed)
    try:
        found = measures(data, **study)
    except cc.DataError:
        pytest.skip("the main analysis refuses these data")
    json.dumps(found, allow_nan=False)
    assert set(ASKED) <= set(found)
    for id, measure in found.items():
        assert (measure["values"] or measure["note"]) and measure["note"] != Reason.FAILED.value, id
        for value in measure["values"]:
            lower, upper = (value["value"] if limit is None else limit for limit in (value["lower"], value["upper"]))
            assert lower <= value["value"] <= upper and abs(value["value"]) < 1e7, id


def test_routine_measures_stay_out_of_the_manuscript():
    found = of_sample("wilms_nested", at_risk=None, case_fraction=None, population="dynamic", hazard_ratio_tolerance=50)
    assert {"two_by_two", "attributable_fraction", "e_value"} <= set(found)
    assert not any(measure["finding"] or measure["method"] for measure in found.values())


def test_the_conditional_path_loads_no_heavy_library():
    code = (
        "import sys, ccadvisor as cc; cc.analyze(sys.argv[1] + '.csv', cc.Study.load(sys.argv[1] + '.toml'));"
        "sys.exit(any(name in sys.modules for name in ('statsmodels', 'lifelines', 'scipy.stats')))"
    )
    assert subprocess.run([sys.executable, "-c", code, str(SAMPLES / "vaccine")], check=False).returncode == 0
