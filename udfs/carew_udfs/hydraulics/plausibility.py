"""Notes on values that EPANET computes with, but that no real network has."""

from collections.abc import Iterator

import numpy as np
from epanet import toolkit as en

from carew_udfs.arrays import Bools, Floats
from carew_udfs.hydraulics.extended_run import peak_seconds
from carew_udfs.hydraulics.network import Network, components, node_table
from carew_udfs.hydraulics.power_pumps import power_pumps
from carew_udfs.hydraulics.project import EpanetProject

LOWEST_GROUND_M, HIGHEST_GROUND_M = -450, 5500  # the Dead Sea's shore, and the highest towns
NO_DATA_MARKERS = (-9999, -999, -99, 9999)  # in the file's units
# A drop to 0 from all neighbours. Modellers leave dummy nodes at 0, which changes no supply, so a
# junction without demand needs a deeper one.
STEEPEST_DROP_M, STEEPEST_DUMMY_DROP_M = 50, 300
HIGHEST_STATIC_M = 250  # below a reservoir or tank, for junctions with no other neighbour
# By EPANET's code for the formula: its name, and the range of a typical pipe's roughness.
USUAL_ROUGHNESS = (("H-W", 10, 1000), ("D-W", 0, 50), ("C-M", 0.001, 0.1))
POWER_ERROR = 1 / 0.7457  # EPANET 2.3 converts kilowatts to horsepower twice


def notes_on_values(project: EpanetProject, network: Network) -> Iterator[str]:
    """Yield warnings about implausible elevations, roughnesses, pump powers and durations."""
    nodes = node_table(project, network)
    elevation = nodes["elevation_m"]
    is_gap = _is_off_the_ground(elevation, project.metres)
    is_gap |= _is_left_at_zero(network, elevation, nodes["base_demand_lps"] > 0, is_gap)
    for node in np.flatnonzero(is_gap)[:1].tolist():
        yield (
            f"Nodes whose elevation looks like a gap in the terrain data: {is_gap.sum():,}, such "
            f"as {network.node_ids[node]} at {elevation[node] / project.metres:g}. Their pressures "
            "and supply are wrong until you fill in the real elevation."
        )
    yield from _on_roughness(project, network)
    yield from _on_power(project, network)
    duration, peak = en.gettimeparam(project.handle, en.DURATION), peak_seconds(project)
    if 0 < duration < peak and len(network.tanks):
        yield (
            f"The model's run ends at hour {duration / 3600:g}, but is carried on to the peak "
            f"demand at hour {peak / 3600:g}, and its tanks may drain meanwhile. Give at_hour, or "
            "set its duration to 0 to keep their levels."
        )


def _is_off_the_ground(elevation_m: Floats, metres: float) -> Bools:
    """A marker counts only if it stands apart, since 9,999 ft is a real height in the Andes."""
    is_marker = np.isin((elevation_m / metres).round(3), NO_DATA_MARKERS)
    others = elevation_m[~is_marker]
    if len(others):
        is_marker &= (elevation_m < others.min() - 20) | (elevation_m > others.max() + 20)
    is_off: Bools = is_marker | (elevation_m < LOWEST_GROUND_M) | (elevation_m > HIGHEST_GROUND_M)
    return is_off


def _is_left_at_zero(
    network: Network, elevation_m: Floats, has_demand: Bools, is_gap: Bools
) -> Bools:
    """Junctions at exactly 0, alone or in a patch, far below all the ground around them."""
    is_zero, size = network.is_junction & (elevation_m == 0), len(elevation_m)
    patch = components(network.ends[is_zero[network.ends].all(axis=1)], size)
    inside, outside = np.concatenate([network.ends, network.ends[:, ::-1]]).T
    is_rim, is_ground = (
        is_zero[inside] & ~is_zero[outside] & ~is_gap[outside],
        network.is_junction[outside],
    )

    def lowest(is_counted: Bools) -> Floats:
        by_patch = np.full(size, np.nan)
        np.fmin.at(by_patch, patch[inside[is_counted]], elevation_m[outside[is_counted]])
        return by_patch[patch]

    drop = np.where(has_demand, STEEPEST_DROP_M, STEEPEST_DUMMY_DROP_M)
    ground, stores = lowest(is_rim & is_ground), lowest(is_rim & ~is_ground)
    is_low = np.where(np.isnan(ground), stores > np.maximum(drop, HIGHEST_STATIC_M), ground > drop)
    is_left: Bools = is_zero & is_low
    return is_left


def _on_roughness(project: EpanetProject, network: Network) -> Iterator[str]:
    roughness = project.links(en.ROUGHNESS)[network.is_pipe]
    formula, low, high = USUAL_ROUGHNESS[project.formula]
    if len(roughness) and not low <= (typical := np.median(roughness)) <= high:
        yield (
            f"The pipes' median roughness is {typical:g}, which does not suit the head loss "
            f"formula {formula}. Check HEADLOSS under [OPTIONS]."
        )


def _on_power(project: EpanetProject, network: Network) -> Iterator[str]:
    pumps = power_pumps(project)
    if project.is_metric and len(pumps):
        yield (
            f"Constant-power pumps in a metric file: {len(pumps):,}, such as "
            f"{network.link_ids[pumps[0]]}. EPANET 2.3 gives each {POWER_ERROR:.2f} times its "
            "stated power, and its answer is kept. Give them head curves."
        )
