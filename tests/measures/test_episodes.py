import pandas as pd
from derived import COUNTED, R, close, numbers, of_sample, refused, sample
from reference.measures_simulation import measures


def test_episodes_counted_from_ids_agree_with_r():
    found = of_sample("infections")["episode_trend"]
    assert numbers(found) == close(R["one_episode"])
    assert numbers(found, -1) == close(R["episode_trend"])
    assert found["finding"] == ""


def test_a_column_of_episodes():
    data = pd.DataFrame({"e": [0, 0, 1, 1, 2, 2, 3, 3, None], "x": [0, 1] * 4 + [1]})
    data = data.assign(case=data["e"] != 0, k=[50, 50, 20, 40, 10, 40, 5, 40, 2])
    found = measures(data, **COUNTED, recurrent=True, episodes="e")["episode_trend"]
    assert [value["value"] for value in found["values"]] == close([2, 4, 8, 2])
    assert "2 people whose episodes" in found["note"] and "for 3 or more episodes" in found["finding"]


def test_needs_people_whose_exposure_is_fixed():
    data, study = sample("infections")
    data["total"] = data.groupby("id")["infection"].transform("sum")
    data.loc[0, "treatment"] = "placebo"
    assert refused(measures(data, **study, episodes="total")["episode_trend"], "'treatment' changes within people")
    assert "episode_trend" not in of_sample("infections", population="dynamic")
