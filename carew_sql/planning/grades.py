"""The handler of pipe_grades: each pipe's likelihood and consequence, from 1 to 5."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from carew_udfs.arrays import Floats
from carew_udfs.errors import InputError, suggestion

from carew_sql.engine.call import Call, Result
from carew_sql.engine.identifiers import id_positions
from carew_sql.engine.user_tables import UserTable, is_covariate, is_number
from carew_sql.planning.grade_scales import Scale, scales_of
from carew_sql.planning.planning_tables import or_default

RATE = "failure_rate_per_km_year"  # the attribute whose rows grade the likelihood
SOURCES = ("pipes", "risks", "customers")  # an attribute is read from the first that has it
ROUNDING_SLACK = 1e-9  # so that a mean of exactly a half rounds up with weights such as 0.1


@dataclass(frozen=True)
class Graded:
    """One attribute of every pipe. A grade is NaN where no row of the scale holds."""

    weight: float
    grades: Floats
    minimum_grades: Floats
    reasons: pa.Array


def pipe_grades(call: Call) -> Result:
    forecasts = UserTable("forecasts", call.forecasts)
    ids = _distinct_ids(forecasts)
    order = pc.sort_indices(ids)
    ids = ids.take(order)
    rates = pa.array(forecasts.amounts(RATE, may_be_null=True), from_pandas=True).take(order)

    defaults = scales_of(or_default("grades", None))
    scales = {} if call.grades is None else scales_of(UserTable("grades", call.grades))
    likelihood = _graded(call, scales.pop(RATE, defaults[RATE]), rates)
    if scales:
        columns = _attributes(call, ids, list(scales))
        parts = [_graded(call, scale, columns[name]) for name, scale in scales.items()]
        if not any(part.weight for part in parts):
            raise InputError("Every weight in the grades table is 0. Raise at least one.")
        heading = ". Consequence: "
    else:
        pipes = UserTable("pipes", call.pipes).optional("diameter_mm")
        diameters = pa.array(pipes.floats("diameter_mm"), from_pandas=True)
        parts = [_graded(call, defaults["diameter_mm"], diameters.take(_rows(call, pipes, ids)))]
        heading = ". Consequence, by diameter alone as no [grades] table sets it: "
    consequence = consequence_grades(parts)
    listed = pc.binary_join_element_wise(*(part.reasons for part in parts), "; ")
    return {
        "pipe_id": ids,
        "likelihood_grade": likelihood.grades,
        "consequence_grade": consequence,
        "risk_score": likelihood.grades * consequence,
        "reasons": _joined("Likelihood: ", likelihood.reasons, heading, listed, "."),
    }


def consequence_grades(parts: list[Graded]) -> Floats:
    """Σ weight·grade / Σ weight over the attributes that have a grade, rounded half up, and then
    raised to the highest minimum_grade."""
    total = sum(part.weight * np.nan_to_num(part.grades) for part in parts)
    weight = sum(part.weight * np.isfinite(part.grades) for part in parts)
    with np.errstate(invalid="ignore"):
        rounded = np.floor(np.divide(total, weight) + 0.5 + ROUNDING_SLACK)
    return np.asarray(np.fmax.reduce([rounded, *(part.minimum_grades for part in parts)]))


def _distinct_ids(table: UserTable) -> pa.Array:
    ids = table.ids("pipe_id").combine_chunks()
    if ids.null_count:
        raise InputError(f"The {table.role} table has rows with no pipe_id. Filter them out.")
    values, counts = ids.value_counts().flatten()
    for twice in values.filter(pc.greater(counts, 1)):
        raise InputError(
            f'The {table.role} table has more than one row for "{twice}". Keep one for each pipe.'
        )
    return ids


def _rows(call: Call, table: UserTable, ids: pa.Array) -> pa.Array:
    """Each pipe's row in a table, or null."""
    rows = id_positions(ids, _distinct_ids(table))
    if table.role == "pipes" and rows.null_count:
        raise InputError(
            "The forecasts table names pipes that the pipes table does not have, such as "
            f'"{ids.filter(rows.is_null())[0]}" ({rows.null_count} in all). Correct their pipe_id, '
            "or filter them out."
        )
    if len(rows) and rows.null_count == len(rows):
        call.warn(f"The {table.role} table names none of the pipes. Check its pipe_id.")
    return rows


def _attributes(call: Call, ids: pa.Array, names: list[str]) -> dict[str, pa.Array]:
    """The pipes' values of each attribute, with null for a pipe that its table leaves out."""
    tables = [
        UserTable(role, call.values[role]) for role in SOURCES if call.values[role] is not None
    ]
    columns: dict[str, pa.Array] = {}
    for table in tables:
        if own := [name for name in names if name in table and name not in columns]:
            rows = _rows(call, table, ids)
            columns |= {name: _attribute(table, name).take(rows) for name in own}
    for name in (name for name in names if name not in columns):
        known = [RATE, *(column for table in tables for column in table.table.column_names)]
        raise InputError(
            f'The grades table has the attribute "{name}", which is no column of the '
            f"{' or the '.join(table.role for table in tables)}. A column of the pipes must be "
            "mapped, hydraulic results need [network], and customers need [customers]. "
            f"{suggestion(name, known)}"
        )
    return columns


def _attribute(table: UserTable, name: str) -> pa.Array:
    column = table.column(name)
    if is_number(column.type):
        return pa.array(table.floats(name), from_pandas=True)
    if not is_covariate(column.type) and column.null_count < len(column):
        raise InputError(
            f'The grades table has the attribute "{name}", which holds neither numbers nor text. '
            "Grade by another column, or derive one in SQL."
        )
    return table.text(name).combine_chunks()


def _graded(call: Call, scale: Scale, column: pa.Array) -> Graded:
    rows = scale.matches(column, call.warn)
    # The last item of each list is for NO_ROW.
    grades = np.array([*(row.grade for row in scale.rows), np.nan])[rows]
    minimums = np.array([*(row.minimum_grade or np.nan for row in scale.rows), np.nan])[rows]
    outcomes = [
        f" (grade {row.grade:g}"
        + (f", weight {scale.weight:g}" if scale.weight != 1 and scale.attribute != RATE else "")
        + (f", so at least {row.minimum_grade:g} overall)" if row.minimum_grade else ")")
        for row in scale.rows
    ]
    outcome = pa.array([*outcomes, " (not graded)"]).take(rows % (len(outcomes) + 1))
    if call.grades is not None:
        _warn_of_ungraded(call, scale.attribute, column.filter(np.isnan(grades)))
    reasons = _joined(f"{scale.attribute} ", _shown(column).fill_null("unknown"), outcome)
    return Graded(scale.weight, grades, minimums, reasons)


def _warn_of_ungraded(call: Call, attribute: str, ungraded: pa.Array) -> None:
    remedy = "To grade them, add a row for it with neither value nor from_value."
    if ungraded.null_count:
        call.warn(
            f"Pipes that have no {attribute}, and are graded without it: "
            f"{ungraded.null_count:,}. {remedy}"
        )
    if len(others := ungraded.drop_null()):
        examples = ", ".join(f'"{own}"' for own in _shown(others).unique().sort()[:5])
        call.warn(
            f"Pipes whose {attribute} has no row in the grades table, and are graded without it: "
            f"{len(others):,}, with values such as {examples}. Add rows for those values."
        )


def _shown(column: pa.Array) -> pa.Array:
    """As text. A number is cut to four figures, not rounded, so that it stays within its band."""
    if not is_number(column.type):
        return column
    values = column.to_numpy(False)
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = np.nan_to_num(np.clip(3 - np.floor(np.log10(np.abs(values))), 0, 6))
    cut = np.floor(values * 10**decimals + ROUNDING_SLACK) / 10**decimals
    return pa.array(cut, from_pandas=True).cast(pa.string())


def _joined(*texts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(*texts, "")
