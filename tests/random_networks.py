"""Random networks with every kind of link, status, control and option, and a bare toolkit run."""

import os
import warnings
from collections import defaultdict

import numpy as np
from epanet import toolkit as en

# A flow unit, with how many of it make a litre a second, and whether its lengths are in feet.
FLOW_UNITS = [("LPS", 1, False), ("CMH", 3.6, False), ("GPM", 15.85, True), ("MGD", 0.0228, True)]
PER_METRE = {"METERS": 1, "KPA": 9.8, "PSI": 1.42, "BAR": 0.098, "FEET": 3.28}
ROUGHNESS = {"H-W": (80, 140), "D-W": (0.05, 2), "C-M": (0.01, 0.014)}
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
PUMPS = ("HEAD one", "HEAD three", "HEAD many", "POWER 3")


class RandomNetwork:
    """A tree of streets with a few loops, in which any street may hold a valve or a pump."""

    def __init__(self, seed):
        self.random, self.sections, self.kinds = np.random.default_rng(seed), defaultdict(list), {}
        units, self.flow, is_in_feet = self.pick(*FLOW_UNITS)
        self.length, self.diameter = (3.28, 1 / 25.4) if is_in_feet else (1, 1)
        pressure_units, self.formula = self.pick(*PER_METRE), self.pick(*ROUGHNESS)
        self.pressure = PER_METRE[pressure_units]
        self.add("OPTIONS", "UNITS", units)
        self.add("OPTIONS", "PRESSURE", pressure_units)
        self.add("OPTIONS", "HEADLOSS", self.formula)
        self.hour = self.pick(0, 1, 3, 5)
        self.junctions = [f"J{number}" for number in range(7)]
        self._add_options()
        self._add_curves()
        self._add_nodes()
        self._add_links()
        self._add_operations()

    @property
    def text(self):
        order = ["JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"]
        order += [name for name in self.sections if name not in order]
        return "".join(f"[{name}]\n" + "".join(self.sections[name]) for name in order)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def chance(self, probability):
        return self.random.random() < probability

    def add(self, section, *fields):
        words = (f"{field:.6g}" if isinstance(field, float) else str(field) for field in fields)
        self.sections[section].append(" ".join(words) + "\n")

    def _add_options(self):
        self.add("TIMES", "DURATION", self.pick(0, 6, 24))
        self.add("TIMES", "START CLOCKTIME", self.pick("12 AM", "6 AM"))
        self.add("TIMES", "PATTERN START", self.pick(0, 2))
        self.add("TIMES", "HYDRAULIC TIMESTEP", self.pick("1:00", "0:20"))
        for name, low, high in (("day", 0.5, 1.5), ("tide", 0.95, 1.05), ("speed", 0.8, 1.1)):
            self.add("PATTERNS", name, *self.random.uniform(low, high, 5))
        self.add("PATTERNS", "speed", 0)
        for option in (
            "PATTERN day",
            "DEMAND MULTIPLIER 1.4",
            "SPECIFIC GRAVITY 1.1",
            "VISCOSITY 1.3",
            "EMITTER EXPONENT 0.8",
            "BACKFLOW ALLOWED NO",
            f"DEMAND MODEL PDA\nREQUIRED PRESSURE {15 * self.pressure}",
        ):
            if self.chance(0.35):
                self.add("OPTIONS", option)
        self.add("OPTIONS", "UNBALANCED CONTINUE 10")

    def _add_curves(self):
        for name, points in {
            "one": [(12, 30)],
            "three": [(0, 45), (12, 35), (25, 12)],
            "many": [(0, 42), (6, 38), (14, 28), (30, 5)],
            "loss": [(0, 0), (3, 1), (30, 25)],
        }.items():
            for flow, head in points:
                self.add("CURVES", name, float(flow * self.flow), float(head * self.length))
        for level, volume in ((0, 0), (2, 60), (6, 300)):
            self.add("CURVES", "bowl", level * self.length, volume * self.length**3)
        for percent, share in ((20, 10), (70, 50), (100, 100)):
            self.add("CURVES", "opening", percent, share)

    def _add_nodes(self):
        uniform, length = self.random.uniform, self.length
        for name in self.junctions:
            demand = uniform(0.5, 4) * self.flow
            self.add("JUNCTIONS", name, uniform(0, 30) * length, demand, self.pick("", "day"))
        for pattern in ("day", "tide") if self.chance(0.3) else ():
            self.add("DEMANDS", "J3", uniform(0.5, 2) * self.flow, pattern)
        if self.chance(0.3):
            self.add("EMITTERS", self.pick(*self.junctions), 0.1 * self.flow)
        self.add("RESERVOIRS", "R", 60 * length, self.pick("", "tide"))
        self.add("RESERVOIRS", "well", 25 * length)
        levels = (float(level * length) for level in (46, self.pick(1, 3, 3, 5), 1, 5, 8))
        self.add("TANKS", "T", *levels, 0, self.pick("*", "bowl"), self.pick("NO", "YES"))

    def _add_pipe(self, start, end, status=""):
        name, uniform = f"p{len(self.kinds)}", self.random.uniform
        self.kinds[name] = "CV" if status == "CV" else "PIPE"
        size = uniform(100, 600) * self.length, self.pick(100.0, 150.0, 200.0) * self.diameter
        roughness, minor_loss = uniform(*ROUGHNESS[self.formula]), self.pick(0, 0, 4)
        self.add("PIPES", name, start, end, *size, roughness, minor_loss, status)
        if self.chance(0.005):
            self.add("LEAKAGE", name, 2, 0.01)

    def _add_device(self, start, end, kind):
        """Between two junctions of its own, since EPANET limits what a valve may adjoin."""
        name = f"{kind.lower()}{len(self.kinds)}"
        self.kinds[name], ends = kind, (f"{name}_in", f"{name}_out")
        for node in ends:
            self.add("JUNCTIONS", node, self.random.uniform(0, 40) * self.length, 0)
        self._add_pipe(start, ends[0])
        self._add_pipe(ends[1], end)
        if kind == "PUMP":
            extra = self.pick("", "", "SPEED 0.9", "SPEED 0", "PATTERN speed")
            self.add("PUMPS", name, *ends, self.pick(*PUMPS), extra)
        else:
            setting = "loss" if kind == "GPV" else self._setting(kind)
            curve = self.pick("", "opening") if kind == "PCV" else ""
            minor_loss = self.pick(0, 3, 60)
            self.add("VALVES", name, *ends, 100.0 * self.diameter, kind, setting, minor_loss, curve)
        if self.chance(0.4):
            self.add("STATUS", name, self._action(name))

    def _add_links(self):
        junctions = self.junctions
        self._add_pipe("R", junctions[0])
        self._add_pipe("T", junctions[-1])
        self._add_device("well", self.pick(*junctions), "PUMP")
        streets = [(self.pick(*junctions[:n]), junctions[n]) for n in range(1, len(junctions))]
        streets += [self.random.choice(junctions, 2, replace=False) for _ in range(3)]
        for start, end in streets:
            if self.chance(0.35):
                ends = (end, start) if self.chance(0.25) else (start, end)
                self._add_device(*ends, self.pick(*VALVES, "PRV", "PSV", "PUMP"))
            else:
                self._add_pipe(start, end, self.pick(*[""] * 8, "CV", "CLOSED"))

    def _setting(self, kind):
        pressure = self.pressure
        highest = {"PRV": 40 * pressure, "PSV": 35 * pressure, "PBV": 5 * pressure, "PUMP": 1.2}
        highest |= {"FCV": 8 * self.flow, "TCV": 200, "PCV": 100}
        return 0 if self.chance(0.3) else self.random.uniform(0.4, 1) * highest[kind]

    def _action(self, link):
        kind = self.kinds[link]
        has_setting = kind not in ("PIPE", "GPV") and self.chance(0.4)
        return self._setting(kind) if has_setting else self.pick("OPEN", "OPEN", "CLOSED")

    def _add_operations(self):
        links = [name for name, kind in self.kinds.items() if kind != "CV"]
        links += 3 * [name for name in links if self.kinds[name] != "PIPE"]
        for link in dict.fromkeys(self.pick(*links) for _ in range(self.random.integers(5))):
            side, action = self.pick("ABOVE", "BELOW"), self._action(link)
            condition = self.pick(
                f"AT TIME {self.pick(0, 1, 2.5)}",
                "AT TIME 1 DISABLED",
                "AT CLOCKTIME 7 AM",
                f"IF NODE T {side} {2.9 * self.length}",
                f"IF NODE {self.pick(*self.junctions)} BELOW {15 * self.pressure}",
            )
            if "NODE J" in condition and self.kinds[link] == "PCV":
                action = "CLOSED"  # EPANET takes a new setting here, but keeps the old loss
            self.add("CONTROLS", "LINK", link, action, condition)
        for number in range(self.random.integers(3)):
            link = self.pick(*links)
            self.add("RULES", "RULE", number)
            premises = "SYSTEM TIME >= 2", f"TANK T LEVEL ABOVE {3.2 * self.length}"
            self.add("RULES", "IF", self.pick(*premises))
            for clause in ("THEN", "ELSE")[: self.pick(1, 2)]:
                action = self._action(link)
                what = "STATUS" if isinstance(action, str) else "SETTING"
                self.add("RULES", clause, "LINK", link, what, "IS", action)


def bare_run(path, hour, closed=None):
    """The junctions' pressures in metres and their supply as shares of all demand, with `closed`
    failing at that hour of the file's own run. None if EPANET fails to balance a step, or stalls a
    constant-power pump, since its numbers are then no solution."""
    project = en.createproject()
    en.open(project, str(path), os.devnull, "")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if _run_until(project, 3600 * hour) and _solve_failure(project, closed):
                return _results(project)
    except Exception:  # the toolkit raises nothing more specific
        pass
    finally:
        en.deleteproject(project)
    return None


def _run_until(project, seconds):
    if en.gettimeparam(project, en.DURATION) == 0:
        start = en.gettimeparam(project, en.PATTERNSTART)
        en.settimeparam(project, en.PATTERNSTART, start + seconds)
        seconds = 0
    en.openH(project)
    en.initH(project, 0)
    while True:
        now = en.runH(project)
        is_balanced = en.getstatistic(project, en.ITERATIONS) <= en.getoption(project, en.TRIALS)
        if now >= seconds or not is_balanced:
            return is_balanced and not _has_stalled(project)
        en.nextH(project)


def _solve_failure(project, closed):
    """EPANET goes on from its last solution, with only the pressure controls of other links."""
    failed = en.getlinkindex(project, closed) if closed else 0
    for control in range(en.getcount(project, en.CONTROLCOUNT), 0, -1):
        _, link, _, node, _ = en.getcontrol(project, control)
        if link == failed or not node or en.getnodetype(project, node) != en.JUNCTION:
            en.deletecontrol(project, control)
    for link in range(1, en.getcount(project, en.LINKCOUNT) + 1):
        en.setlinkvalue(project, link, en.LINKPATTERN, 0)
    if failed and en.getlinktype(project, failed) == en.CVPIPE:  # it takes no status
        bore = en.getlinkvalue(project, failed, en.DIAMETER)
        en.setlinkvalue(project, failed, en.DIAMETER, bore / 200)
    elif failed:
        en.setlinkvalue(project, failed, en.STATUS, 0)
    en.setoption(project, en.PRESS_UNITS, en.METERS)
    en.setdemandmodel(project, en.PDA, 0, 25, 0.5)
    for option, value in ((en.ACCURACY, 1e-6), (en.TRIALS, 200), (en.EMITBACKFLOW, 0)):
        en.setoption(project, option, value)
    en.runH(project)
    return en.getstatistic(project, en.ITERATIONS) <= 200 and not _has_stalled(project)


def _has_stalled(project):
    for link in range(1, en.getcount(project, en.LINKCOUNT) + 1):
        power, speed, flow = (
            en.getlinkvalue(project, link, code) for code in (en.PUMP_POWER, en.SETTING, en.FLOW)
        )
        if power and speed and flow < 1e-4:
            return True
    return False


def _results(project):
    nodes = range(1, en.getcount(project, en.NODECOUNT) - en.getcount(project, en.TANKCOUNT) + 1)
    pressure, supply, demand = (
        np.array([en.getnodevalue(project, node, code) for node in nodes])
        for code in (en.PRESSURE, en.DEMANDFLOW, en.FULLDEMAND)
    )
    return pressure, supply.clip(0) / demand.sum()
