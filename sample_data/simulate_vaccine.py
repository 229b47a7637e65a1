"""Writes vaccine.csv, a simulated roll-out with waning protection. Run: python simulate_vaccine.py"""

from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE, DAYS, CONTROLS, SEED = 60_000, 270, 4, 2021
FIRST_DAY = pd.Timestamp("2021-01-04")


def simulate() -> pd.DataFrame:
    """Follow a closed cohort day by day and draw four controls at risk for each infection.

    Older people are vaccinated sooner and infected more often. The hazard ratio is 0.1 on the day of
    vaccination and rises by 0.003 a day.
    """
    rng = np.random.default_rng(SEED)
    age = rng.integers(18, 90, PEOPLE)
    vaccinated_on = np.where(rng.random(PEOPLE) < 0.8, rng.gamma(2, (110 - age) / 2), np.inf)
    at_risk = np.arange(PEOPLE)
    sets: list[pd.DataFrame] = []
    for day in range(DAYS):
        since = day - vaccinated_on[at_risk]
        ratio = np.where(since > 0, 0.1 + 0.003 * np.maximum(since, 0), 1)
        hazard = 1.6e-4 * (1 + 0.4 * np.sin(day / 30)) * np.exp(0.015 * (age[at_risk] - 50)) * ratio
        infected = rng.random(len(at_risk)) < hazard
        for case in at_risk[infected]:
            people = np.r_[case, rng.choice(at_risk[at_risk != case], CONTROLS, replace=False)]
            columns = {
                "set": len(sets) + 1,
                "person": people + 1,
                "infected": (people == case).astype(int),
                "date": FIRST_DAY + pd.Timedelta(days=day),
                "vaccinated": np.where(vaccinated_on[people] < day, "yes", "no"),
                "age": age[people],
                "at_risk": len(at_risk),
            }
            sets.append(pd.DataFrame(columns))
        at_risk = at_risk[~infected]
    return pd.concat(sets)


if __name__ == "__main__":
    simulate().to_csv(Path(__file__).with_name("vaccine.csv"), index=False)
