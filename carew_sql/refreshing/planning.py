"""The planning step of a refresh. It calls the same SQL functions that an analyst would."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from carew_sql.config.sections import Config, Plan, Utilnets
from carew_sql.loading.cleaning import Cleaned
from carew_sql.planning.planning_tables import USUAL_DIAMETER_MM
from carew_sql.refreshing.defaults import adjacency_arguments, iron_arguments, plan_arguments
from carew_sql.refreshing.long_term import failure_growth
from carew_sql.refreshing.statements import execute, named
from carew_sql.refreshing.steps import Declaration, Work

BUDGET_FACTORS = [0.25, 0.5, 2, 4]
CURVE_GAP = 0.005
LARGEST_PROJECT_GAP = 0.1  # whole projects fit a budget less closely than its bound assumes


@dataclass
class Decisions:
    """Makes the tables that the mart reads."""

    cleaned: Cleaned
    warnings: list[str]
    progress: Callable[[str], None]

    def plan(self, config: Config) -> None:
        plan = config.plan
        assert plan is not None
        connection, given = self.cleaned.connection, plan_arguments(self.cleaned, plan)
        shared, arguments = given["rehabilitation_criteria"], given["programme"]
        arguments = arguments | {"annual_budget": plan.annual_budget}
        is_connected = bool(plan.min_project_m) and plan.project_by is None
        if is_connected and adjacency_arguments(self.cleaned) is None:
            is_connected, arguments["min_project_m"] = False, 0
            self.warnings.append(
                "The programme's projects may be in pieces, as nothing tells which pipes adjoin. "
                "Map their lines as geometry_wkt, or their blocks' ends as from_x, from_y, to_x "
                "and to_y, under [pipes.columns] or a look-up's."
            )
        self._warn_of_unknown_customers()

        self.progress("Choosing the programme")
        self._call("create table chosen as", "_described_programme", arguments)
        self._call("create table benefits as", "programme_benefits", arguments)
        curve = {"policies": "optimal", "budget_factors": BUDGET_FACTORS, "max_gap": CURVE_GAP}
        self._call("insert into benefits", "programme_benefits", arguments | curve)

        if self.cleaned.has_laying_dates:
            shared |= failure_growth(self.cleaned)
        else:
            connection.execute("delete from benefits where policy = 'oldest_first'")
        self._call("create table appraised as", "rehabilitation_criteria", shared)
        self._warn(plan, LARGEST_PROJECT_GAP if is_connected else CURVE_GAP)

    def iron(self, utilnets: Utilnets | None, plan: Plan | None) -> None:
        if utilnets is None or not self.cleaned.has_laying_dates:
            return
        self.progress("Running UtilNets")
        # What the cleaning filled in must count against the confidence.
        self.cleaned.connection.execute("""
            create view pipes_as_given as
            select pipes.* replace (
                checked.installed_on as installed_on, checked.diameter_mm as diameter_mm
            )
            from pipes
            join checked_pipes as checked using (pipe_id)""")
        arguments = iron_arguments(self.cleaned, utilnets, plan) | {"pipes": "pipes_as_given"}
        self._call("create table lives as", "utilnets", arguments)
        if "iron_parameters" not in arguments:
            self.cleaned.builder.build("pipe_years")
            [(expected, seen)] = execute(self.cleaned.connection, YEARLY_FAILURES)
            self.warnings.append(
                f"UtilNets ran on default coefficients, and expects {expected:.1f} failures a year "
                f"where {seen or 0:.1f} were recorded. Calibrate them under [iron_parameters]."
            )

    def _warn_of_unknown_customers(self) -> None:
        if "customers" not in self.cleaned.sources:
            return
        query = "select count(*), min(source_row) from customers anti join pipes using (pipe_id)"
        [(count, row)] = execute(self.cleaned.connection, query)
        if count:
            self.warnings.append(
                f"Rows of [customers] that name no known pipe: {count}, from row {row}."
            )

    def _call(self, start: str, function: str, arguments: dict[str, Any]) -> None:
        execute(self.cleaned.connection, f"{start} from {function}({named(arguments)})", arguments)

    def _warn(self, plan: Plan, usual_gap: float) -> None:
        if defaults := [
            name for name in ("methods", "repair_costs") if name not in self.cleaned.sources
        ]:
            sections = " and ".join(f"[{name}]" for name in defaults)
            self.warnings.append(
                f"The programme rests on default costs, not yours. Give {sections}."
            )
        if "methods" in defaults and "material" in self.cleaned.sources["pipes"].values:
            [(names, share)] = execute(self.cleaned.connection, NEVER_RELINED)
            if share > 1 / 3:
                self.warnings.append(
                    f"The default methods never reline {names}. If any of those is CI, DI, AC or "
                    "STEEL by another name, list it under [materials]."
                )
        [(first,)] = execute(self.cleaned.connection, "select min(year) from chosen")
        if plan.first_year is None and first is not None and first < date.today().year - 1:
            self.warnings.append(
                f"The programme starts in {first}, after the records. Add the failures since, or "
                "set first_year under [plan]."
            )
        if "diameter_mm" not in self.cleaned.sources["pipes"].values:
            self.warnings.append(
                f"No diameter is mapped, so every pipe is costed as {USUAL_DIAMETER_MM} mm."
            )
        [(gap,)] = execute(self.cleaned.connection, "select max(optimality_gap) from chosen")
        if gap is not None and gap > usual_gap:
            self.warnings.append(
                f"The search for the programme gave up. It is the best one found, and a better "
                f"one could have up to {gap:.1%} more benefit."
            )
        [(share,)] = execute(self.cleaned.connection, "select sum(benefit) / sum(cost) from chosen")
        if share is not None and share < 1:
            self.warnings.append(
                f"The risk that the programme avoids is worth {share:.0%} of its cost. Only what "
                "has a weight and an input is valued: see [customers], [marks] and [network]."
            )
        if share is None:
            self.warnings.append(
                "The programme is empty: with its project_cost, no project that may be done costs "
                f"under {max(plan.annual_budget):,.0f}."
            )


def _decisions(work: Work) -> Decisions:
    return Decisions(work.cleaned, work.warnings, work.progress)


DECISIONS = (
    Declaration(
        "planning",
        lambda work: _decisions(work).plan(work.config),
        settings={"plan": True, "pipes": {"columns"}},
        reads="pipes failures yearly scenarios mart.pipe_forecasts mart.pipe_risks customers "
        "known_customers methods repair_costs marks constraints road_works commitments "
        "district_shares network mart.pipe_grades",
        writes="chosen benefits appraised",
        applies=lambda config: config.plan,
    ),
    Declaration(
        "utilnets",
        lambda work: _decisions(work).iron(work.config.utilnets, work.config.plan),
        settings={"utilnets": True, "plan": {"annual_budget", "first_year"}},
        reads="pipes checked_pipes failures record_window methods iron_rules iron_parameters",
        writes="lives",
        applies=lambda config: config.utilnets,
    ),
)
YEARLY_FAILURES = """
    select
        (select sum(failure_rate_per_km_year * length_m / 1000) from lives
            join pipes using (pipe_id)),
        sum(failure_count) / count(distinct year)
    from pipe_years
    semi join lives using (pipe_id)"""
# The materials that no default method names, at most five, and their share of the failures.
NEVER_RELINED = """
    with by_material as (
        select material, count(*) as failure_count from failures join pipes using (pipe_id)
        where material not in (select unnest(string_split(materials, ', ')) from default_methods())
        group by material
    )
    select
        array_to_string(list(material order by failure_count desc, material)[:5], ', '),
        coalesce(sum(failure_count), 0) / (select count(*) from failures)
    from by_material"""
