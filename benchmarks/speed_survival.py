"""Times PyPI's survival package in processor time. Called by speed.py with the arguments of speed.R. Prints JSON.

A further argument, "formula", asks for its usual functions. Otherwise its compiled routine is called directly on
arrays, and works out no residuals.
"""

import json
import sys
import time

import numpy as np
from survival.r_api import clogit, coxph
from survival.regression import coxph_fit_raw

kind, file, rows, _, *by_formula = sys.argv[1:]
case, sets, entry, end, *terms = np.fromfile(file).reshape(-1, int(rows))
case, sets, x = case.astype(np.int32), sets.astype(np.int32), np.column_stack(terms)
data = {f"x{j}": term for j, term in enumerate(terms)}
right, data = " + ".join(data), data | {"case": case, "set": sets, "entry": entry, "time": end}

start = time.process_time()
if by_formula and kind == "matched":
    fit = clogit(f"case ~ {right} + strata(set)", data, method="breslow")
elif by_formula:
    fit = coxph(f"Surv(entry, time, case) ~ {right}", data, timefix=False)
elif kind == "matched":
    fit = coxph_fit_raw(np.ones(len(x)), case, x, strata=sets, method="breslow", resid=False)
else:
    fit = coxph_fit_raw(end, case, x, entry=entry, resid=False)
seconds = time.process_time() - start
print(json.dumps({"seconds": seconds, "coef": list(fit.coefficients), "se": np.sqrt(np.diag(fit.var)).tolist()}))
