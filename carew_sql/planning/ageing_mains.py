"""What the long-term functions share: the pipes in service, their forecast and their ageing."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from carew_udfs.arrays import Bools, Category, Floats
from carew_udfs.errors import InputError
from carew_udfs.forecasting.pipe_forecasts import forecast_model
from carew_udfs.planning.ageing import LEAST_FAILURES, Ageing, fitted_ageing
from carew_udfs.planning.herz import Herz
from carew_udfs.planning.scenario_ranges import LEVEL_YEARS
from carew_udfs.records.histories import Horizon, Records

from carew_sql.engine.call import Call
from carew_sql.failures.formatted_records import FormattedRecords
from carew_sql.failures.saved_model import SavedModel
from carew_sql.planning.lifetimes import curves_of
from carew_sql.planning.planning_tables import (
    USUAL_DIAMETER_MM,
    methods_of,
    repair_costs_of,
    run_sql,
    warn_of_unknown_materials,
)


@dataclass(frozen=True)
class AgeingMains:
    model_name: str
    formatted: FormattedRecords
    stays: Bools  # which of the formatted pipes these are
    records: Records
    materials: Category
    lifetimes: Herz  # of each material
    ageing: Ageing
    # Taking only the first years of the forecast keeps a model with feedback from exploding.
    failures_per_year: Floats

    @classmethod
    def of(cls, call: Call, years: int) -> "AgeingMains":
        """The pipes that stay in service after the records, with curves for `years` more."""
        saved = SavedModel.of(call.model)
        formatted = saved.formatted(call)
        ages = formatted.records.totals["age_at_end_years"]
        stays = (ages > 0) & np.isinf(formatted.records.totals["age_at_removal_years"])
        if not stays.any():
            raise InputError("No pipe stays in service after the records. Check the pipes table.")
        records = formatted.records.where(stays)
        materials = records.category("material")
        levels = materials.levels
        warn_of_unknown_materials(call, "lifetimes", "material", pa.chunked_array([levels]))
        # A material that is wholly gone needs no lifetime, so it borrows one.
        codes = np.arange(len(levels))
        codes = np.where(np.isin(codes, materials.codes), codes, materials.codes[0])
        lifetimes = curves_of(call.lifetimes, Category(codes, levels))
        last_age = int(ages.max()) + years + LEVEL_YEARS + 1
        ageing = fitted_ageing(records.lexis(materials.codes), lifetimes, last_age)
        near = Horizon.after(records, LEVEL_YEARS)
        level = forecast_model(saved.model, saved.fitted, records, near).expected / LEVEL_YEARS
        return cls(saved.model.name, formatted, stays, records, materials, lifetimes, ageing, level)

    def costs(self, call: Call) -> tuple[Floats, Floats]:
        """Of laying each pipe anew, by the method that lasts longest; and of one repair."""
        columns = f"pipe_id, material, coalesce(diameter_mm, {USUAL_DIAMETER_MM}) as diameter_mm"
        pipes = self.formatted.select("pipes", columns, "pipe_id")
        options = run_sql("pipe_options", planned_pipes=pipes, methods=methods_of(call.methods))
        options = options.sort_by("life_years")
        per_m = np.full(len(pipes), np.nan)
        per_m[options["pipe_id"].to_numpy()] = options["cost_per_m"].to_numpy()
        if np.isnan(per_m).any():
            raise InputError(
                "No method suits some pipes. Add one for all materials from diameter 0."
            )
        repairs = repair_costs_of(call.values.get("repair_costs"))
        band = np.searchsorted(repairs["from_diameter_mm"], pipes["diameter_mm"], "right") - 1
        repair_cost = repairs["repair_cost"].to_numpy()[band]
        return 1000 * self.records.km * per_m[self.stays], repair_cost[self.stays]

    @property
    def ages(self) -> Floats:
        return self.records.totals["age_at_end_years"]

    @property
    def lack_of_records(self) -> str | None:
        """Why the ageing curves cannot be relied on, if they cannot."""
        if self.ageing.failure_count >= LEAST_FAILURES:
            return None
        return (
            f"The pipes in service have {self.ageing.failure_count} recorded failures, and it "
            f"takes {LEAST_FAILURES} to tell how they age."
        )
