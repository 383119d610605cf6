"""Loading a GeoPackage in degrees and snapping a log that has only places, at two sizes; and
matching a log that has only addresses.

python benchmarks/loading.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyogrio
import shapely
from synthetic import machine, measured, report

from carew_sql.refreshing import run_check

CONFIG = """
[pipes]
source = "mains.gpkg"
columns = { pipe_id = "id", installed_on = "laid", diameter_mm = "size", material = "kind" }
[failures]
source = "breaks.csv"
columns = { failed_on = "day", x = "lon", y = "lat" }
"""
ADDRESS_CONFIG = """
[pipes]
source = "mains.csv"
columns = { pipe_id = "id", installed_on = "laid", length_m = "metres" }
addresses = { street = "street", ranges = [["first", "last"]], cross_streets = ["from", "to"] }
[failures]
source = "breaks.csv"
address = "address"
columns = { failed_on = "day" }
"""


def write_addresses(folder: Path, count: int) -> None:
    """Synthetic streets of 20 blocks, with a failure for each block. A tenth of the addresses are
    crossings, half spell the street's type in full, and one in twenty has a letter too few."""
    random, numbers = np.random.default_rng(0), np.arange(count)
    letters = random.choice(list("abcdefghijklmnopqrstuvwxyz"), (count // 20 + 21, 9))
    names = np.array(["".join(own).title() for own in letters], object)
    street, block = np.divmod(numbers, 20)
    mains = {"id": numbers, "laid": random.integers(1920, 2000, count), "metres": 50 + block}
    mains |= {"street": names[street] + " St", "first": 100 * block + 1, "last": 100 * block + 99}
    mains |= {"from": names[street + block] + " St", "to": names[street + block + 1] + " St"}
    pyarrow.csv.write_csv(pa.table(mains), folder / "mains.csv")
    addresses = []
    for pipe, luck in zip(random.integers(count, size=count), random.random(count), strict=True):
        name = names[street[pipe]][: 8 if luck > 0.95 else 9] + (" St", " Street")[pipe % 2]
        number = 100 * block[pipe] + 2 * random.integers(50) + 1
        addresses.append(f"{name} & {mains['to'][pipe]}" if luck < 0.1 else f"{number} {name}")
    days = np.datetime64("2000-01-01") + random.integers(7305, size=count)
    pyarrow.csv.write_csv(pa.table({"day": days, "address": addresses}), folder / "breaks.csv")
    (folder / "carew.toml").write_text(ADDRESS_CONFIG)


def write(folder: Path, count: int) -> None:
    """A synthetic grid of 70 m mains, with a failure for every fourth."""
    random, numbers = np.random.default_rng(0), np.arange(count)
    start = np.column_stack(np.divmod(numbers // 2, int((count / 2) ** 0.5))) * [0.0009, 0.0006] + [
        8,
        48,
    ]
    step = np.where(numbers[:, None] % 2, [0.0009, 0], [0, 0.0006])
    lines = shapely.linestrings(np.stack([start, start + step / 2 + 1e-5, start + step], axis=1))
    mains = {
        "id": numbers,
        "laid": random.integers(1920, 2000, count),
        "size": random.choice([100, 150, 300], count),
        "kind": random.choice(["CI", "DI", "PVC"], count),
        "shape": shapely.to_wkb(lines),
    }
    pyogrio.write_arrow(
        pa.table(mains),
        folder / "mains.gpkg",
        geometry_name="shape",
        geometry_type="LineString",
        crs="EPSG:4326",
    )
    failed = random.integers(count, size=count // 4)
    lon, lat = (
        start[failed]
        + step[failed] * random.random((len(failed), 1))
        + random.normal(0, 3e-5, (len(failed), 2))
    ).T
    days = np.datetime64("2000-01-01") + random.integers(7305, size=len(failed))
    pyarrow.csv.write_csv(pa.table({"day": days, "lon": lon, "lat": lat}), folder / "breaks.csv")
    (folder / "carew.toml").write_text(CONFIG)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--write", folder, count]:
            write(Path(folder), int(count))
            report(0)
        case ["--write-addresses", folder, count]:
            write_addresses(Path(folder), int(count))
            report(0)
        case ["--load", folder]:
            started = time.perf_counter()
            report(started, matched=run_check(Path(folder)).sources[1]["used_count"])
        case _:
            print(machine())
            for count in (100_000, 1_000_000):
                with tempfile.TemporaryDirectory() as folder:
                    measured(__file__, "--write", folder, count)
                    print(f"{count:,} pipes: {measured(__file__, '--load', folder)}", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                measured(__file__, "--write-addresses", folder, 100_000)
                print(f"100,000 addresses: {measured(__file__, '--load', folder)}")
