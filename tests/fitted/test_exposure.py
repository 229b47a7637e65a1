"""Whether the exposure's coefficient is its ratio, and against which level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from fitted_models import RATES, UNMATCHED, cohort, found, read
from lifelines import CoxPHFitter

from ccadvisor.errors import DataError
from ccadvisor.fitted import derived

pytestmark = pytest.mark.filterwarnings("ignore")

TRANSFORMS = {
    "logarithm": np.log,
    "single precision": lambda z: np.sqrt(z).astype("float32"),
    "hinge": lambda z: np.maximum(z - 20, 0),
    "band": lambda z: z.between(15, 25) * 1,
    "cube": lambda z: (z - 20) ** 3 / 1000,
}


def logit(frame, terms):
    return smf.logit(f"y ~ {terms}", frame).fit(disp=0)


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("decimals", [0, 9])
def test_a_transform_made_by_hand(name, decimals):
    frame = cohort().round({"z": decimals})
    fitted = logit(frame.assign(other=TRANSFORMS[name](frame.z)), "z + other")
    with pytest.raises(DataError, match="through 'other': a transformation"):
        read(fitted, UNMATCHED, exposure="z")
    assert found(read(fitted, UNMATCHED, exposure="z", covariates=["other"])) == {"entangled_exposure"}


def test_a_product_of_centred_columns():
    frame = cohort().assign(other=lambda rows: (rows.z - 20) * (rows.w - 2))
    with pytest.raises(DataError, match="through 'other'"):
        read(logit(frame, "z + w + other"), UNMATCHED, exposure="z", covariates=["w", "other"])
    assert not found(read(logit(frame, "x + z + w + other"), UNMATCHED, covariates=["z", "w", "other"]))


def test_a_dose_or_the_measurement_behind_the_exposure():
    frame = cohort().assign(dose=lambda rows: rows.x * rows.n, high=lambda rows: (rows.z > 22) * 1)
    assert found(read(logit(frame, "x + dose"), UNMATCHED, covariates=["dose"])) == {"entangled_exposure"}
    assert found(read(logit(frame, "high + z"), UNMATCHED, exposure="high")) == {"entangled_exposure"}


@pytest.mark.parametrize(("name", "transform"), [("other", np.log), ("z2", lambda z: (z - z.mean()) ** 2)])
def test_a_transform_in_lifelines_shows_in_its_name_or_covariance(name, transform):
    frame = cohort().assign(**{name: lambda rows: transform(rows.z)})
    fitted = CoxPHFitter().fit(frame, "t", "y", formula=f"z + {name}")
    assert found(read(fitted, RATES, exposure="z")) == {"entangled_exposure"}


def test_confounders_are_not_taken_for_transforms():
    rng = np.random.default_rng(5)
    for _ in range(200):
        size = rng.integers(30, 300)
        z = rng.normal(size=size)
        exposure = rng.choice([z, np.round(z), (z > 0) * 1.0, np.arange(size) % 2])
        noisy = z + rng.normal(size=size)
        x = np.c_[exposure, noisy, np.round(noisy + rng.normal(size=size)), rng.permutation(size) < rng.integers(2, 9)]
        assert not derived.products(x, [0], [1, 2, 3])
        assert not any(derived.is_function(other, of=exposure) for other in x.T[1:])
        assert not any(derived.bound_up(x[:, :1], other, indicator=False) for other in x.T[1:])


def worded(first, second):
    return cohort().assign(x=lambda rows: np.where(rows.x == 1, second, first))


def from_indicators(frame):
    columns = pd.get_dummies(frame[["x"]], drop_first=True, dtype=float)
    return read(sm.Logit(frame.y, sm.add_constant(columns)).fit(disp=0), UNMATCHED)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        (("alto", "bajo"), {"alphabetical_reference"}),
        (("exposed", "unexposed"), {"doubtful_reference"}),
        (("no", "yes"), set()),
        (("Q1", "Q2"), set()),
    ],
)
def test_a_reference_that_the_alphabet_chose(levels, expected):
    frame = worded(*levels)
    assert found(read(logit(frame, "x"), UNMATCHED)) == found(from_indicators(frame)) == expected
    assert found(read(CoxPHFitter().fit(frame, "t", "y", formula="x"), RATES)) == expected


def test_a_reference_that_the_analyst_chose():
    frame = worded("alto", "bajo")
    assert not found(read(logit(frame, "x"), UNMATCHED, reference={"x": "alto"}))
    assert not found(read(logit(frame, "C(x, Treatment('alto'))"), UNMATCHED))
    assert not found(read(logit(frame.assign(x=pd.Categorical(frame.x, ordered=True)), "x"), UNMATCHED))
