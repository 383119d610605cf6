"""carew.toml: what it may hold."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from carew_udfs.errors import InputError, suggestion
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from carew_sql.engine.argument_checks import as_declared, listed
from carew_sql.engine.columns import KNOWN, RESERVED, SMALL_TABLES, check_mapping
from carew_sql.engine.declarations import CALENDAR_YEAR, FIRST_DAY, LAST_DAY, TEXT
from carew_sql.engine.postgres import SCHEMES, require_no_password
from carew_sql.failures.declarations.forecasts import FORECAST_YEARS
from carew_sql.failures.declarations.shared import MISSING_YEARS
from carew_sql.hydraulics.declarations.shared import (
    AT_HOUR,
    ELEVATED_NODES,
    ENGINE,
    MINIMUM_PRESSURE,
    REQUIRED_PRESSURE,
)
from carew_sql.planning.declarations.long_term import RENEWAL_RATE, SCENARIO_YEARS
from carew_sql.planning.declarations.programmes import (
    ANNUAL_BUDGET,
    DISCOUNT_RATE,
    INFLATION_RATE,
    MAX_PROJECT_M,
    MIN_DIAMETER_MM,
    MIN_PROJECT_M,
    MORATORIUM_YEARS,
    PLAN_YEARS,
    PROJECT_COST,
    WEIGHTS,
)
from carew_sql.planning.declarations.utilnets import IRON_MATERIALS, IRON_YEARS, THRESHOLD


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError('should be a time zone, such as "Australia/Sydney"') from None
    return name


Names = Annotated[list[str], as_declared(TEXT.listed())]
CalendarYear = Annotated[int, as_declared(CALENDAR_YEAR)]
Headers = Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class File(Section):
    """A file or a table, and how to read it. What is None is worked out from its content."""

    source: Annotated[str, AfterValidator(require_no_password)]
    where: str | None = None
    sheet: str | None = None
    layer: str | None = None
    table: str | None = None
    password_env: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    two_digit_years_from: CalendarYear | None = None
    serials_hold_years: bool | None = None
    placeholder_dates: list[date] | None = None
    missing_values: Names | None = None
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None

    @property
    def is_postgres(self) -> bool:
        return self.source.startswith(SCHEMES)


class Addresses(Section):
    """The columns of the pipes, or of a look-up of street blocks, that say where a row lies."""

    street: Headers  # several are joined, as a name, a type and a direction
    ranges: list[tuple[str, str]] = []  # the first and last house number, of each side
    cross_streets: Names = []


class Source(File):
    columns: dict[str, str | Annotated[list[str], Field(min_length=2, max_length=3)]]


class Table(Source):
    # Only those that are not under our names.
    columns: dict[str, str | Annotated[list[str], Field(min_length=2, max_length=3)]] = {}


class Nearby(Source):
    """A layer of features to measure the pipes' distance from."""

    # Only for a format that has no geometry of its own.
    columns: dict[str, str | Annotated[list[str], Field(min_length=2, max_length=3)]] = {}


class Lookup(File):
    columns: dict[str, str | Annotated[list[str], Field(min_length=1)]]
    addresses: Addresses | None = None
    key: str | None = None
    pipes_key: str | None = None
    failures_key: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_have_only_addresses(cls, keys: Any) -> Any:
        return {"columns": {}} | keys if isinstance(keys, dict) and "addresses" in keys else keys

    @model_validator(mode="after")
    def _has_both_keys(self) -> Self:
        if (self.key is None) != (self.pipes_key is None):
            raise InputError(
                "A look-up needs both key and pipes_key, or neither if it is polygons."
            )
        if self.addresses and self.key is None:
            raise InputError("A look-up with addresses needs key and pipes_key. Add them.")
        return self


class Pipes(Source):
    categories: Names = []  # covariates to take as text, though they look like numbers
    addresses: Addresses | None = None


class Failures(Source):
    records_from: Annotated[date | None, as_declared(FIRST_DAY)] = None
    records_to: Annotated[date | None, as_declared(LAST_DAY)] = None
    missing_years: Annotated[list[int], as_declared(MISSING_YEARS)] = []
    snap_m: Annotated[float, Field(ge=0, le=500)] = 25
    address: Headers | None = None  # several are joined, as a house number and a street
    cross_street: str | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.records_from and self.records_to and self.records_from > self.records_to:
            raise InputError(
                f"records_from ({self.records_from}) is after records_to ({self.records_to}). "
                "Correct one of them."
            )
        return self


class Forecast(Section):
    years: Annotated[float, as_declared(FORECAST_YEARS)] = FORECAST_YEARS.default
    model: str = "auto"
    covariates: Names | None = None
    strata: str | None = None
    options: dict[str, Any] = {}
    compare: Names | None = None


class Network(Section):
    source: Path
    encoding: str | None = None
    minimum_pressure_m: Annotated[float, as_declared(MINIMUM_PRESSURE)] = MINIMUM_PRESSURE.default
    required_pressure_m: Annotated[float, as_declared(REQUIRED_PRESSURE)] = (
        REQUIRED_PRESSURE.default
    )
    at_hour: Annotated[float, as_declared(AT_HOUR)] | None = None
    elevated_nodes: Annotated[bool, as_declared(ELEVATED_NODES)] = ELEVATED_NODES.default
    own_valves: bool = False
    engine: Annotated[str, as_declared(ENGINE)] = ENGINE.default
    scheduler: str | None = None


class Plan(Section):
    annual_budget: Annotated[list[float], as_declared(ANNUAL_BUDGET)]
    years: Annotated[int, as_declared(PLAN_YEARS)] = PLAN_YEARS.default
    first_year: CalendarYear | None = None
    project_by: str | None = None
    project_cost: Annotated[float, as_declared(PROJECT_COST)] = PROJECT_COST.default
    discount_rate: Annotated[float, as_declared(DISCOUNT_RATE)] = DISCOUNT_RATE.default
    weights: Annotated[dict[str, float], as_declared(WEIGHTS)] = {}
    scenario_years: Annotated[int, as_declared(SCENARIO_YEARS)] = SCENARIO_YEARS.default
    renewal_rate: Annotated[float, as_declared(RENEWAL_RATE)] = RENEWAL_RATE.default
    new_material: str | None = None
    min_project_m: Annotated[float, as_declared(MIN_PROJECT_M)] = MIN_PROJECT_M.default
    max_project_m: Annotated[float, as_declared(MAX_PROJECT_M)] = MAX_PROJECT_M.default
    moratorium_years: Annotated[int, as_declared(MORATORIUM_YEARS)] = MORATORIUM_YEARS.default
    inflation_rate: Annotated[float, as_declared(INFLATION_RATE)] = INFLATION_RATE.default
    min_diameter_mm: Annotated[float, as_declared(MIN_DIAMETER_MM)] | None = MIN_DIAMETER_MM.default
    district_by: str | None = None


class Utilnets(Section):
    materials: Annotated[list[str], as_declared(IRON_MATERIALS)] = IRON_MATERIALS.default
    years: Annotated[float, as_declared(IRON_YEARS)] = IRON_YEARS.default
    threshold: Annotated[float, as_declared(THRESHOLD)] = THRESHOLD.default


class Target(Section):
    to: Annotated[str, AfterValidator(require_no_password)]
    format: str | None = None
    schema_name: str = Field("mart", alias="schema", min_length=1)
    password_env: str | None = None


class Config(Section):
    title: str | None = None
    database: Path = Path("carew.duckdb")
    pipes: Pipes
    failures: Failures
    weather: Source | None = None
    yearly: Source | None = None
    materials: dict[str, Names] = {}
    lookups: dict[str, Lookup] = {}
    nearby: dict[str, Nearby] = {}
    forecast: Forecast = Forecast()
    network: Network | None = None
    valves: Table | None = None
    node_weights: Table | None = None
    repair_times: Table | None = None
    plan: Plan | None = None
    methods: Table | None = None
    repair_costs: Table | None = None
    customers: Table | None = None
    grades: Table | None = None
    marks: Table | None = None
    constraints: Table | None = None
    road_works: Table | None = None
    district_shares: Table | None = None
    commitments: Table | None = None
    lifetimes: Table | None = None
    utilnets: Utilnets | None = None
    iron_rules: Table | None = None
    iron_parameters: Table | None = None
    publish: Annotated[list[Target], BeforeValidator(listed)] = []

    @model_validator(mode="after")
    def _columns_are_known(self) -> Self:
        for section in (*KNOWN, *SMALL_TABLES):
            if (source := getattr(self, section)) is not None:
                check_mapping(section, source.columns)
        for section, table in SMALL_TABLES.items():
            if getattr(self, section) and not any(getattr(self, name) for name in table.owners):
                raise InputError(f"[{section}] needs a [{table.owners[0]}]. Add one, or remove it.")
        if self.valves and self.network and self.network.own_valves:
            raise InputError("There is both a [valves] and own_valves under [network]. Keep one.")
        sections: list[Pipes | Lookup] = [self.pipes, *self.lookups.values()]
        ranged = [own for own in sections if own.addresses]
        if len(ranged) > 1:
            raise InputError("Several sections have addresses. Keep those of one.")
        if self.failures.cross_street and not self.failures.address:
            raise InputError("cross_street under [failures] needs address, the street it crosses.")
        if self.failures.address and not ranged:
            raise InputError(
                "address under [failures] needs the pipes' streets and house numbers to match it "
                "with. Add [pipes.addresses], or addresses under a look-up of street blocks."
            )
        mapped = list(self.pipes.columns)
        for name, lookup in self.lookups.items():
            if name in Config.model_fields or not re.fullmatch(r"[a-z]\w*", name):
                raise InputError(f'[lookups.{name}] needs another name, such as "roads".')
            check_mapping(f"lookups.{name}", lookup.columns)
            for twice in lookup.columns.keys() & set(mapped) - {"geometry_wkt"}:
                raise InputError(f"{twice} under [lookups.{name}.columns] is already mapped.")
            mapped += [name for name in lookup.columns if lookup.key or name != "geometry_wkt"]
        for name, layer in self.nearby.items():
            self._check_nearby(name, layer, mapped)
        for name in set(self.pipes.categories) - set(mapped):
            raise InputError(
                f'[pipes] categories names "{name}", which is not under [pipes.columns]. '
                f"{suggestion(name, mapped)}"
            )
        return self

    def _check_nearby(self, name: str, layer: Nearby, mapped: list[str]) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or f"nearby_{name}" in self.lookups:
            raise InputError(f'[nearby.{name}] needs another name, such as "hospitals".')
        if f"{name}_m" in (*mapped, *KNOWN["pipes"], *RESERVED):
            raise InputError(
                f"[nearby.{name}] would add the column {name}_m, and that name is taken. Give the "
                "section another name."
            )
        known = ("x", "y", "geometry_wkt")
        for key in (key for key in layer.columns if key not in known):
            raise InputError(
                f'unknown key "{key}" under [nearby.{name}.columns]. {suggestion(key, known)}'
            )
        check_mapping(f"nearby.{name}", layer.columns)
