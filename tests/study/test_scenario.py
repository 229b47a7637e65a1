import numpy as np
import pytest

from ccadvisor.errors import StudyError
from ccadvisor.study.scenario import Scenario

FIELDS = {"population": "fixed", "durations": [1, 2], "baseline_rate": 0.1, "hazard_ratio": [2, 3], "exposed": 0.2}


def test_a_file_lists_and_arrays_give_the_same_scenario(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text("".join(f"{name} = {value!r}\n" for name, value in FIELDS.items()))
    arrays = FIELDS | {"hazard_ratio": np.array([2, 3]), "baseline_rate": np.float64(0.1)}
    assert Scenario.load(path) == Scenario(**FIELDS) == Scenario(**arrays)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"hazard_ratio": [1, 2, 3]}, "hazard_ratio has 3 values and durations has 2"),
        ({"hazard_ratio": []}, "hazard_ratio has 0 values"),
        ({"baseline_rate": [0.1, -1]}, "baseline_rate is -1"),
        ({"baseline_rate": float("nan")}, "baseline_rate"),
        ({"baseline_rate": "0.1 * t"}, "baseline_rate cannot be"),
        ({"exposed": 20}, "such as 0.2 for 20%"),
        ({"exposed": [0.2, 0.4]}, "in a fixed population"),
        ({"exposed": [0.2, 0.4], "population": "dynamic", "uptake_rate": 0.1}, "both say how exposure changes"),
        ({"turnover_rate": 0.1}, "dynamic population"),
        ({"durations": [1, 0]}, "durations"),
        ({"controls": 0}, "controls"),
        ({"affected_fraction": 0}, "affected_fraction"),
        ({"uptake": 0.1}, "Did you mean 'uptake_rate'"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(StudyError, match=message):
        Scenario(**FIELDS | fields)
