"""The report of a synthetic town of 100,000 pipes, in headless Chromium with no graphics card.

python benchmarks/report.py
"""

import sys
import tempfile
import time
from pathlib import Path

from loading import CONFIG, write
from synthetic import machine

import carew_sql
from carew_sql.config.sections import Target
from carew_sql.publishing import publish

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from browser import chromium, opened

MORE = '[forecast]\nmodel = "leyp"\ncompare = []\n[plan]\nannual_budget = 50_000_000\n'
DRAWN = """async () => {
    await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
    document.getElementById("map").getContext("2d").getImageData(0, 0, 1, 1);
}"""


def timed(name: str, started: float) -> float:
    print(f"{name}: {time.perf_counter() - started:.2f} s", flush=True)
    return time.perf_counter()


with tempfile.TemporaryDirectory() as name, chromium() as browser:
    folder = Path(name)
    write(folder, 100_000)
    (folder / "carew.toml").write_text(CONFIG + MORE)
    database, now = carew_sql.refresh(folder).database, time.perf_counter()
    path = Path(publish(database, Target(to="report.html"), folder))
    now = timed(f"{machine()}\nwrite {path.stat().st_size / 1e6:.0f} MB", now)
    with opened(browser, path) as page:
        actions = {
            "open": lambda: None,
            "zoom": lambda: page.click("#zoom-in"),
            "change the layer": lambda: page.get_by_role("button", name="Programme").click(),
            "point at a pipe": lambda: page.hover("#map"),
            "search": lambda: page.fill("#search", "CI 150"),
        }
        for what, act in actions.items():
            act()
            page.evaluate(DRAWN)
            now = timed(what, now)
