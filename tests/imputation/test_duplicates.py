"""An exposure that a covariate repeats, where one of the two is imputed."""

import numpy as np
import pandas as pd
import pytest

import ccadvisor as cc
from ccadvisor.facts.tidy import NOT_ESTIMABLE

STUDY = {"population": "fixed", "sampling": "cumulative", "case": "y", "missing_data": "impute", "imputations": 3}


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("exposure, twin", [("part", "whole"), ("whole", "part")])
def test_it_is_withheld_in_a_named_model_and_refused_in_the_main_one(exposure, twin, binary):
    rng = np.random.default_rng(1)
    z, w, noise = rng.normal(size=(3, 600))
    data = pd.DataFrame({"y": (z + 2 * noise > 0) * 1, "whole": (z > 0) * 1 if binary else z, "w": w})
    data["part"] = data.whole.mask(rng.random(600) < 0.3)
    study = cc.Study(**STUDY, exposure=exposure, covariates=["w"], models={"both": ["w", twin]})
    table = cc.analyze(data, study).estimates().query("analysis == 'main' and kind == 'overall' and ratio != 1")
    table = table.set_index("model")
    assert pd.isna(table.ratio["both"]) and table.note["both"] == NOT_ESTIMABLE
    assert table.lower["adjusted"] > 1
    with pytest.raises(cc.CcadvisorError, match="collinear with the covariates"):
        cc.analyze(data, cc.Study(**STUDY, exposure=exposure, covariates=["w", twin]))
