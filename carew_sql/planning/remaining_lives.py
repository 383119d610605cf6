"""The remaining life of each pipe."""

import numpy as np
from carew_udfs.planning import remaining_life
from carew_udfs.planning.ageing import growth
from carew_udfs.planning.scenario_ranges import LEVEL_YEARS
from carew_udfs.records.histories import Horizon

from carew_sql.engine.call import Call, Result
from carew_sql.planning.ageing_mains import AgeingMains


def remaining_lives(call: Call) -> Result:
    mains = AgeingMains.of(call, remaining_life.LONGEST_YEARS)
    codes, ages = mains.materials.codes, mains.ages
    first_year = growth(mains.ageing.log_rates, codes, ages, 1, LEVEL_YEARS)[:, 0]
    rates = mains.failures_per_year * first_year / mains.records.km
    rise = np.log(call.max_failure_rate / np.maximum(rates, 1e-300))
    notes = None
    if lack := mains.lack_of_records:
        rise = np.where(rise > 0, np.inf, rise)
        notes = f"{lack} Only today's failure rate and the material's lifetime count."
    lives = remaining_life.remaining_lives(mains.ageing, codes, ages, mains.lifetimes[codes], rise)
    start = Horizon.after(mains.records, 1).years[0]
    return lives | {
        "pipe_id": mains.formatted.inventory.pipe_ids.take(mains.records.pipes),
        "age_years": ages,
        "failure_rate_per_km_year": rates,
        "end_of_life_year": start + lives["remaining_life_years"].astype(np.int64),
        "replacement_cost": mains.costs(call)[0],
        "notes": notes,
    }
