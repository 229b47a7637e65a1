"""The studies in reference/models.json, as layouts with R's estimates."""

import json
from pathlib import Path

import numpy as np

from ccadvisor.models import layouts

STUDIES = json.loads((Path(__file__).parent / "reference" / "models.json").read_text(encoding="utf-8"))
_TYPES = {"case": bool, "subcohort": bool, "sets": np.intp, "strata": np.intp, "cluster": np.intp}


def r_study(name):
    study = STUDIES[name]
    fields = {k: np.array(v, _TYPES.get(k, float)) if isinstance(v, list) else v for k, v in study["layout"].items()}
    return getattr(layouts, study["kind"])(**fields), np.array(study["x"], dtype=float)
