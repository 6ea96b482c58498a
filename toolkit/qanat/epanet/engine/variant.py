"""A model held open under pressure-driven demand, changed in place and put back exactly."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import c_double
from functools import partial

import numpy as np

from qanat.core.arrays import Floats, Ints
from qanat.core.errors import InputError
from qanat.core.units import DAY, FOOT
from qanat.epanet.codes import Count, EngineOption, Link, LinkType, Node, NodeType, Time
from qanat.epanet.engine.audited import Engine
from qanat.epanet.engine.controls import Controls
from qanat.epanet.engine.demands import Demands, Undo, add_pattern, pattern_factors
from qanat.epanet.engine.instant import hold_instant
from qanat.epanet.engine.project import DEMAND_MODEL, Project
from qanat.epanet.model import Model

_PRESSURE_DRIVEN = 1
#: The engine wants this much, in the file's unit, between no supply and full supply.
_MIN_PRESSURE_RANGE = 0.1001
#: The desktop program's default is too few for pressure-driven demand, so it gives way to the
#: engine's. Any other number is the modeller's choice.
_DESKTOP_TRIALS, _ENGINE_TRIALS = 40, 200.0


class EpanetVariant:
    """A model whose demands are met in full from `required_pressure` up, and its changes.

    `restore` leaves no trace of the changes, not even in the last bit, which a control could turn
    into a visible difference. What cannot be undone so is undone by opening the model again.
    Elements are given by their indexes in `project`, and values in SI. It runs over the model's
    whole period, or, given `at`, for one instant with its patterns that many seconds on.
    In EPANET 2.3 its emitters draw no water in; 2.2 has no such option.
    """

    def __init__(
        self, model: Model, required_pressure: float, at: int | None, version: str | None = None
    ) -> None:
        self._required_pressure = required_pressure
        self._at, self._version = at, version
        self._undo: list[Undo] = []
        self._open(model)
        self._is_plain_pipe = self.project.link_types == LinkType.PIPE
        self._is_plain_pipe[list(self._controls.links)] = False

    def _open(self, model: Model) -> None:
        self.project = Project(model, compiled=True, version=self._version)
        if self.project.node_types[0] != NodeType.JUNCTION:
            raise InputError("the network has no junctions", file=model.file, hint="Add some")
        self._prepare()
        self.demands, self._controls = Demands(self.project), Controls(self.project)
        self._spoiled = self._laws_changed = False
        self._engine: Engine | None = None

    @property
    def engine(self) -> Engine:
        """What audits the runs of the project as it stands."""
        self._engine = self._engine or Engine(self.project)
        return self._engine

    @property
    def keeps_laws(self) -> bool:
        """Whether only demands, emitters and closed pipes differ from the model's own.

        A run can then be audited after `restore`.
        """
        return not (self._spoiled or self._laws_changed)

    def _prepare(self) -> None:
        project = self.project
        _, minimum, _, exponent = project.get_many(DEMAND_MODEL, "getdemandmodel")
        required = self._required_pressure / project.pressure_unit
        floor = minimum if minimum + _MIN_PRESSURE_RANGE <= required else 0.0
        required = max(required, _MIN_PRESSURE_RANGE)
        project.call("setdemandmodel", _PRESSURE_DRIVEN, floor, required, exponent)
        unit = project.pressure_unit
        self._law = floor * unit, (required - floor) * unit, exponent
        if project.option(EngineOption.TRIALS) == _DESKTOP_TRIALS:
            project.call("setoption", EngineOption.TRIALS, _ENGINE_TRIALS)
        # A step that does not converge is reported, but must not cut the period short.
        if project.option(EngineOption.EXTRA_TRIALS) < 0:
            project.call("setoption", EngineOption.EXTRA_TRIALS, 0.0)
        if project.version != "2.2":
            project.call("setoption", EngineOption.EMITTER_BACKFLOW, 0.0)
        #: The length of the model's own period, in seconds.
        self.duration = project.time(Time.DURATION)
        if self._at is not None:
            hold_instant(project, self._at)

    def share_delivered(self, pressure: Floats) -> Floats:
        """The share of its demand that a junction gets at each pressure, by Wagner's law."""
        floor, span, exponent = self._law
        return ((pressure - floor) / span).clip(0, 1) ** exponent

    @contextmanager
    def options(self, values: Mapping[int, float]) -> Iterator[None]:
        """Give the solver other options for a while."""
        before = {code: self.project.get(c_double, "getoption", code) for code in values}
        try:
            for code, value in values.items():
                self.project.call("setoption", code, float(value))
            yield
        finally:
            for code, value in before.items():
                self.project.call("setoption", code, value)

    def restore(self) -> None:
        """Take back every change."""
        while self._undo:
            self._undo.pop()()
        self._laws_changed = False
        if self._spoiled:
            self.project.close()
            self._open(self.project.model)

    def nodes(self, names: Iterable[Hashable]) -> Ints:
        """The indexes of the nodes with these names."""
        return np.array([self.project.node_index[name] for name in names], dtype=np.int64)

    def links(self, names: Iterable[Hashable]) -> Ints:
        """The indexes of the links with these names."""
        return np.array([self.project.link_index[name] for name in names], dtype=np.int64)

    def diameters(self, links: Ints) -> Floats:
        """The diameters of links as they stand."""
        return self.project.values(Link.DIAMETER)[links]

    def roughness(self, pipes: Ints) -> Floats:
        """The roughness of pipes as it stands, in the terms of the model's head-loss formula."""
        return self.project.values(Link.ROUGHNESS)[pipes]

    def peak_time(self) -> int:
        """When the total demand is highest, within the model's period or else its first day."""
        times = range(0, self.duration or int(DAY), self.project.time(Time.PATTERN_STEP))
        return max(times, key=lambda time: self.demands.at(time).clip(0).sum())

    def _set(self, what: Node | Link, indexes: Ints, values: Floats) -> None:
        """Change a property that the engine stores after one division, so that it reads back."""
        project, kind = self.project, "node" if isinstance(what, Node) else "link"
        self._laws_changed |= what is not Link.INITIAL_STATUS and what is not Node.EMITTER
        for index, value in zip(indexes.tolist(), values.tolist(), strict=True):
            before = project.get(c_double, f"get{kind}value", index + 1, what)
            project.set_value(what, index, value)
            self._undo.append(partial(project.call, f"set{kind}value", index + 1, what, before))

    def close(self, links: Ints) -> None:
        """Shut links for good: no control, rule or speed pattern opens them again."""
        plain = self._is_plain_pipe[links]
        self._set(Link.INITIAL_STATUS, links[plain], np.zeros(plain.sum()))
        for link in links[~plain].tolist():
            self._spoiled, self._engine = True, None
            self._controls.shut(link)

    def set_diameter(self, links: Ints, diameters: Floats) -> None:
        """Resize pipes or valves."""
        # The engine rescales a minor loss with each new diameter, and rounds as it does.
        self._spoiled |= bool(self.project.values(Link.MINOR_LOSS)[links].any())
        self._set(Link.DIAMETER, links, diameters)

    def set_roughness(self, pipes: Ints, roughness: Floats) -> None:
        """Give pipes a new roughness."""
        self._set(Link.ROUGHNESS, pipes, roughness)

    def scale_demand(self, junctions: Ints, factor: float) -> None:
        """Multiply what is drawn at junctions. Inflows stay as they are."""
        self._undo.append(self.demands.scale(junctions, factor))

    def add_demand(self, junctions: Ints, flow: float) -> None:
        """Draw a constant flow at each of these junctions."""
        for junction in junctions.tolist():
            self._undo.append(self.demands.add(junction, flow))

    def add_leak(self, junctions: Ints, flow: float, pressure: float) -> None:
        """Add to each junction an emitter that discharges `flow` at `pressure`."""
        project, unit = self.project, self.project.emitter_unit
        exponent = project.option(EngineOption.EMITTER_EXPONENT)
        coefficient = flow / project.scale(Node.DEMAND) / math.pow(pressure / unit, exponent)
        before = project.values(Node.EMITTER)[junctions]
        self._spoiled |= bool(before.any())
        self._set(Node.EMITTER, junctions, before + coefficient)

    def set_level(self, source: int, level: float, *, relative: bool) -> None:
        """Set or shift a reservoir's head, or a tank's first level within the tank's range."""
        project = self.project
        self._spoiled = True
        if project.node_types[source] == NodeType.TANK:
            now, low, high = (
                project.values(what)[source]
                for what in (Node.TANK_LEVEL, Node.MIN_LEVEL, Node.MAX_LEVEL)
            )
            # The engine refuses a level that rounding has put outside the range.
            inside = min(1e-9, (high - low) / 2)
            level = np.clip(level + now * relative, low + inside, high - inside)
            project.set_value(Node.TANK_LEVEL, source, level)
            return
        # A reservoir's pattern multiplies its head, so the new heads become a pattern.
        old = int(project.get(c_double, "getnodevalue", source + 1, Node.PATTERN))
        heads = project.values(Node.ELEVATION)[source] * pattern_factors(project, old)
        factors = (level + heads * relative) / FOOT
        new = add_pattern(project, b"qanat~%d" % project.count(Count.PATTERNS))
        project.call("setpattern", new, (c_double * len(factors))(*factors), len(factors))
        project.set_value(Node.TANK_LEVEL, source, FOOT)
        project.set_value(Node.PATTERN, source, new)
