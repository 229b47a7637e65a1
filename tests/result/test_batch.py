"""Exposures that are fitted together get what they would get alone."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc
from ccadvisor.files.names import Names, matches
from ccadvisor.result import batch, paper

pytestmark = pytest.mark.filterwarnings("error")

REGULAR = ("normal", "strong", "skewed", "binary", "coded", "whole", "vast", "gaps", "many_gaps", "no_cases_early")
UNUSUAL = ("separated", "constant", "of_set", "copy", "words", "empty", "infinite", "loses_level", "rounding")


def table(rng, sets, largest):
    sizes = rng.integers(2, largest + 1, sets)
    code = np.repeat(np.arange(sets), sizes)
    size, case = len(code), np.diff(code, prepend=-1) > 0

    def normal(effect=0.0):
        return rng.normal(size=size) + effect * case

    def with_gaps(values, gaps):
        return np.where(gaps, np.nan, values)

    age, site = normal(0.3), rng.choice(["a", "b", "c"], size)
    exposures = {
        "first": normal(),
        "normal": normal(),
        "strong": normal(1.0),
        "skewed": np.exp(normal(0.2)),
        "binary": (normal(0.4) > 0.3) * 1,
        "coded": (normal() > 0) + 1,
        "whole": rng.integers(1, 4, size),
        "vast": 1e8 + 1e6 * normal(),
        "gaps": with_gaps(normal(0.3), rng.random(size) < 0.05),
        "many_gaps": with_gaps(normal() > 0, rng.random(size) < 0.3),
        "no_cases_early": with_gaps(np.exp(normal()), case & (code < 9)),
        "rare": np.isin(np.arange(size), rng.choice(size, 9)) * 1,
        "separated": (case & (code < 12)) * 1,
        "constant": np.ones(size),
        "of_set": code / 7,
        "copy": 2 * age + 1,
        "words": rng.choice(["yes", "no"], size),
        "empty": np.full(size, np.nan),
        "infinite": np.where(np.arange(size) == 3, np.inf, normal()),
        "loses_level": with_gaps(normal(), site == "c"),
        "rounding": (code / 7 + 1) * (1 + 2e-16 * rng.integers(0, 2, size)),
        "normal_too": normal(),
    }
    columns = {"case": case * 1, "set": code, "day": code % 40, "site": site, "age": age}
    columns |= {"bmi": with_gaps(normal(), rng.random(size) < 0.04), "sex": rng.integers(0, 2, sets)[code]}
    return pd.DataFrame(columns | {f"g_{name}": values for name, values in exposures.items()}).sample(
        frac=1, random_state=1
    )


def together_and_alone(monkeypatch, data, **fields):
    """The result with batches and without, and the exposures that were in one."""
    design = {"population": "dynamic", "sampling": "risk_set", "case": "case", "matched_set": "set"}
    study, batched = cc.Study(**design | {"exposures": ["g_*", "age"]} | fields), set()

    def watched(opened, analysis, studies):
        for one, found in zip(studies, batch.in_batches(opened, analysis, studies), strict=True):
            batched.update([one.exposure.removeprefix("g_")] if found else [])
            yield found

    monkeypatch.setattr(paper, "MOST_CHECKED", 1)
    monkeypatch.setattr(batch, "_CELLS", 12_000)
    monkeypatch.setattr(paper, "in_batches", watched)
    together = cc.analyze(data, study).to_dict()
    monkeypatch.setattr(paper, "in_batches", lambda opened, analysis, studies: [None] * len(studies))
    alone = cc.analyze(data, study).to_dict()
    assert together["variations"] == alone["variations"]
    for row, expected in zip(together["estimates"], alone["estimates"], strict=True):
        assert row == {key: pytest.approx(v, rel=1e-5) if isinstance(v, float) else v for key, v in expected.items()}
    return batched


@pytest.mark.parametrize(
    "seed, largest, fields",
    [
        (1, 2, {"covariates": ["age", "site"], "time": "day"}),
        (2, 5, {"covariates": ["age", "site", "bmi"], "vaccine": True, "confidence": 0.9}),
        (3, 3, {"covariates": ["site"], "models": {"Model 1": ["bmi", "age"]}, "keep": {"sex": 1}}),
        (4, 2, {"covariates": ["age", "site"], "forms": {"g_*": ["per sd", "per doubling"], "age": "tertiles"}}),
        (5, 4, {"sampling": "cumulative", "population": "fixed", "analyses": {"More": {"covariates": ["bmi"]}}}),
    ],
)
def test_a_batch_gives_the_rows_and_findings_of_each_exposure_alone(monkeypatch, seed, largest, fields):
    batched = together_and_alone(monkeypatch, table(np.random.default_rng(seed), 200, largest), **fields)
    assert batched >= set(REGULAR)
    if seed < 3:
        assert batched.isdisjoint((*UNUSUAL, "age"))


@pytest.mark.parametrize(
    "change, fields",
    [
        ({}, {"firth": True}),
        ({}, {"interval": "profile"}),
        ({}, {"covariates": ["sex"]}),
        ({"n": 2}, {"set_count": "n"}),
        ({"set": lambda data: data.set // 2}, {}),
        ({"id": lambda data: data.index % 150}, {"person": "id", "recurrent": True}),
    ],
)
def test_other_designs_take_the_ordinary_path(monkeypatch, change, fields):
    data = table(np.random.default_rng(6), 80, 3).assign(**change)
    assert not together_and_alone(monkeypatch, data, exposures=["g_first", "g_normal", "g_gaps"], **fields)


def test_pairs_give_the_ratio_of_the_discordant_ones():
    pairs = np.repeat([[1, 0], [0, 1], [1, 1], [0, 0]], [30, 12, 9, 20], axis=0).ravel()
    data = pd.DataFrame({f"g{k}": pairs for k in range(14)}).assign(case=[1, 0] * 71, set=np.arange(142) // 2)
    study = cc.Study(population="dynamic", sampling="risk_set", case="case", matched_set="set", exposures=["g*"])
    last = cc.analyze(data, study).estimates().iloc[-1]
    assert last.ratio == pytest.approx(30 / 12)
    assert last.upper == pytest.approx(30 / 12 * np.exp(1.959964 * np.sqrt(1 / 30 + 1 / 12)))


def test_indexed_names_prefer_the_nearest_spelling():
    names = Names(["Index Date", "index_date", "AGE", "age", "age"])
    found = [matches(name, names) for name in ("age", "Age", "index date", "indexdate", "sex")]
    assert found == [[3, 4], [2, 3, 4], [0], [0, 1], []]
