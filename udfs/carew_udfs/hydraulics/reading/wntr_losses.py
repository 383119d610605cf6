"""Warn of the features of a wntr model that are lost when wntr writes it as an input file."""

from collections.abc import Iterator
from typing import Any

OWN_PRESSURES = ("minimum_pressure", "required_pressure", "pressure_exponent")


def notes_on_losses(model: Any) -> Iterator[str]:
    """Yield a warning for each kind of feature in the model that an input file cannot hold.

    It reads private attributes, as wntr has no public ones for leaks or the parts of a control.
    """
    losses = {
        "Leaks from add_leak": (
            [name for name, node in model.nodes() if getattr(node, "_leak", False)],
            "Model them as emitters.",
        ),
        "Junctions' own pressure limits": (
            [
                name
                for name, junction in model.junctions()
                if any(getattr(junction, own) is not None for own in OWN_PRESSURES)
            ],
            "Give minimum_pressure_m and required_pressure_m, or a node_pressures table.",
        ),
        "Closed statuses of pipes with a check valve": (
            [
                name
                for name, pipe in model.pipes()
                if pipe.check_valve and str(pipe.initial_status) == "Closed"
            ],
            "They are open here. Remove the check valve to close them.",
        ),
        "Ends of patterns that do not wrap": (
            [name for name, pattern in model.patterns() if not pattern.wrap],
            "They repeat here. Pad them to the model's duration.",
        ),
        "Controls that are dropped or change their meaning": (
            [name for name, control in model.controls() if _is_lost(control)],
            "Write them as rules, or as controls on a level, a pressure or one time.",
        ),
    }
    for what, (names, remedy) in losses.items():
        if names:
            yield (
                f"{what}, which an EPANET file cannot hold: {len(names):,}, such as {names[0]}. "
                f"{remedy}"
            )
    if model.options.time.pattern_interpolation:
        yield "An EPANET file cannot hold pattern_interpolation, so patterns change in steps here."


def _is_lost(control: Any) -> bool:
    condition = control.condition
    if control.epanet_control_type.name == "rule":
        return _is_regrouped(condition)
    target, attribute = control.actions()[0].target()
    if not hasattr(target, "link_type"):
        return bool(attribute != "leak_status")  # the leak has a note of its own
    if attribute not in ("status", "setting", "base_speed"):
        return True
    match type(condition).__name__:
        case "SimTimeCondition":
            return bool(condition._repeat)
        case "TimeOfDayCondition":
            return bool(not condition._repeat or condition._first_day)
        case "ValueCondition" | "TankLevelCondition":
            return condition._source_attr not in ("level", "pressure")
    return True


def _is_regrouped(condition: Any, is_within_or: bool = False) -> bool:
    """A rule is written without brackets, and EPANET binds OR more tightly than AND."""
    kind = type(condition).__name__
    if kind not in ("AndCondition", "OrCondition"):
        return False
    parts = condition._condition_1, condition._condition_2
    is_or = kind == "OrCondition"
    return (is_within_or and not is_or) or any(_is_regrouped(part, is_or) for part in parts)
