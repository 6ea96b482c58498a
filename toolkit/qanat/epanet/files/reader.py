"""From the rows of a file to a network in SI, by the rules of the engine's own parser."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from qanat.core.errors import InputError, suggest
from qanat.core.graphs import Attributes, check_size
from qanat.epanet.files import settings
from qanat.epanet.files.network import Demand, LinkData, NetworkData
from qanat.epanet.files.scales import VISCOSITY, Scales
from qanat.epanet.files.source import LINE_FIELDS, LINK_SECTIONS, NODE_SECTIONS, InpText, keyword
from qanat.io.inp import Row, parse_number, safe_ids
from qanat.io.inp.fields import parse_numbers

VALVE_TYPES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
#: What EPANET 2.3 puts in a short row of `[PIPES]`, in the file's units.
_SHORT_ROW_ROUGHNESS = {"hazen-williams": 130.0, "darcy-weisbach": 0.0005, "chezy-manning": 0.01}
_SHORT_ROW_LENGTH, _SHORT_ROW_DIAMETER = 330.0, 10.0
_STATUSES = ("OPEN", "CLOSED", "CV")
_LEADING_NUMBER = re.compile(r"\+?([0-9]{1,18})")
_NOT_HELD = (
    *("LEAKAGE", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING"),
    *("TAGS", "REPORT", "LABELS", "BACKDROP"),
)

_Read = Callable[[list[Row]], Iterable[Attributes]]


@dataclass
class Reading:
    """A file's network, and the rows that each part of it came from."""

    network: NetworkData
    scales: Scales
    node_rows: dict[Hashable, Row] = field(default_factory=dict)
    link_rows: dict[Hashable, Row] = field(default_factory=dict)
    demand_rows: dict[Hashable, list[Row]] = field(default_factory=dict)
    #: For each link that `[STATUS]` touches, the state that its own row gives it.
    overridden: dict[Hashable, Attributes] = field(default_factory=dict)
    #: Each pump that gives its curve in its own row, and the name made for that curve.
    inline_curves: dict[Hashable, str] = field(default_factory=dict)
    #: The id of the default pattern, which need not exist.
    default_pattern: str = "1"
    #: Rows of the map that name nothing or hold no position.
    stray_rows: list[Row] = field(default_factory=list)


_readings: WeakKeyDictionary[InpText, Reading] = WeakKeyDictionary()


def reading_of(source: InpText) -> Reading:
    """What a file holds. It is parsed once, however many graphs share it."""
    if source not in _readings:
        _readings[source] = _InpReader(source).read()
    return _readings[source]


class _InpReader:
    def __init__(self, source: InpText) -> None:
        self.source = source
        self.number = source.number
        options = settings.defaults(settings.OPTIONS) | {
            name: settings.read_option(source, name, rows[-1])
            for name, rows in settings.option_rows(source).items()
        }
        self.attributes: dict[str, Any] = {
            "engine": "epanet",
            "flow_units": options.pop("flow_units", "GPM"),
            "headloss": options.pop("headloss", "hazen-williams"),
            "options": options,
        }
        self.nodes: dict[Hashable, Attributes] = {}
        self.links: dict[Hashable, LinkData] = {}
        network = NetworkData(self.attributes, self.nodes, self.links)
        self.scales = network.scales(source.version)
        self.reading = Reading(network, self.scales, default_pattern=options.pop("pattern", "1"))
        self.inline_points: dict[Hashable, list[tuple[float, float]]] = {}

    def read(self) -> Reading:
        source = self.source
        nodes, links = (
            sum(len(source.rows(section)) for section in sections.values())
            for sections in (NODE_SECTIONS, LINK_SECTIONS)
        )
        check_size(nodes, links, source.file)
        self.add_nodes("JUNCTIONS", self.junctions)
        self.add_nodes("RESERVOIRS", partial(map, self.storage))
        self.add_nodes("TANKS", partial(map, self.storage))
        self.add_links("PIPES", self.pipes)
        self.add_links("PUMPS", partial(map, self.pump))
        self.add_links("VALVES", partial(map, self.valve))
        self.demands()
        self.emitters()
        for row in source.rows("STATUS"):
            self.status(row)
        self.positions()
        self.attributes.update(
            times=self.times(),
            patterns=self.patterns(),
            curves=self.curves(),
            controls=self.statements("CONTROLS"),
            rules=self.statements("RULES"),
            title="\n".join(source.lines[row.line - 1].strip() for row in source.rows("TITLE")),
            link_order=tuple(self.links),
            omitted=self.omitted(),
        )
        self.convert_options()
        return self.reading

    def add_nodes(self, section: str, read: _Read) -> None:
        rows, owners = self.source.rows(section), self.reading.node_rows
        for row, data in zip(rows, read(rows), strict=True):
            name = row.fields[0]
            if owners.setdefault(name, row) is not row:
                raise self.repeated("node", row, owners[name])
            self.nodes[name] = data

    def add_links(self, section: str, read: _Read) -> None:
        rows, owners, nodes = self.source.rows(section), self.reading.link_rows, self.nodes
        for row, data in zip(rows, read(rows), strict=True):
            given = row.fields
            if len(given) < 3:
                problem = f"link {given[0][:40]} lacks its end nodes"
                raise self.source.error(row, problem, "Add them, or delete the line")
            name, start, end = given[0], given[1], given[2]
            if owners.setdefault(name, row) is not row:
                raise self.repeated("link", row, owners[name])
            if start not in nodes or end not in nodes:
                self.node(row, 1)
                self.node(row, 2)
            self.links[name] = tuple.__new__(LinkData, (start, end, data))

    def repeated(self, what: str, row: Row, first: Row) -> InputError:
        problem = f"{what} {row.fields[0][:40]} is also defined on line {first.line}"
        return self.source.error(row, problem, "Rename or delete one of them")

    def node(self, row: Row, index: int) -> Attributes:
        name = row.fields[index]
        if name not in self.nodes:
            hint = suggest(name, self.nodes) if self.nodes else "Define it in [JUNCTIONS]"
            raise self.source.error(row, f"unknown node {name[:40]!r}", hint)
        return self.nodes[name]

    def choice(self, row: Row, index: int, what: str, choices: tuple[str, ...]) -> str:
        given = row.fields[index] if index < len(row.fields) else ""
        word = keyword(given, choices)
        if word is None:
            problem = f"{what} is {given[:40]!r}" if given else f"{what} is missing"
            raise self.source.error(row, problem, f"Use one of: {', '.join(choices)}")
        return word.lower()

    def junctions(self, rows: list[Row]) -> list[Attributes]:
        elevations = self.source.numbers(rows, 1, "the elevation", 0.0)
        demands = self.source.numbers(rows, 2, "the demand", 0.0)
        length, flow = self.scales.length, self.scales.flow
        return [
            {
                "type": "junction",
                "elevation": elevation * length,
                "demand": demand * flow,
                "pattern": _optional(row, 3),
                "demands": (),
                "emitter": 0.0,
            }
            for row, elevation, demand in zip(rows, elevations, demands, strict=True)
        ]

    def storage(self, row: Row) -> Attributes:
        """A tank or a reservoir. The engine goes by the row, not by its section."""
        length = self.scales.length
        if len(row.fields) <= 3:
            head = self.number(row, 1, "the head") * length
            return {"type": "reservoir", "head": head, "pattern": _optional(row, 2)}
        data: Attributes = {"type": "tank"}
        for index, name in enumerate(("elevation", "level", "min_level", "max_level", "diameter")):
            data[name] = self.number(row, index + 1, f"the tank's {name}") * length
        if data["diameter"] == 0:
            return {"type": "reservoir", "head": data["elevation"] + data["level"], "pattern": None}
        curve = _optional(row, 7)
        overflow = len(row.fields) > 8 and self.choice(row, 8, "overflow", ("YES", "NO")) == "yes"
        return data | {
            "min_volume": self.number(row, 6, "the tank's min_volume", 0.0) * length**3,
            "volume_curve": None if curve is None or curve[0] == "*" else curve,
            "overflow": overflow,
        }

    def pipes(self, rows: list[Row]) -> Iterator[Attributes]:
        numbers, scales, headloss = self.source.numbers, self.scales, self.attributes["headloss"]
        lengths = numbers(rows, 3, "the length", _SHORT_ROW_LENGTH)
        diameters = numbers(rows, 4, "the diameter", _SHORT_ROW_DIAMETER)
        roughnesses = numbers(rows, 5, "the roughness", _SHORT_ROW_ROUGHNESS[headloss])
        # Most rows end alike, so each ending is read once.
        endings: dict[tuple[str, ...], tuple[float, str]] = {}
        columns = zip(rows, lengths, diameters, roughnesses, strict=True)
        for row, length, diameter, roughness in columns:
            if (ending := tuple(row.fields[6:])) not in endings:
                endings[ending] = self.loss_and_status(row)
            minor_loss, status = endings[ending]
            data = {
                "type": "pipe",
                "length": length * scales.length,
                "diameter": diameter * scales.diameter,
                "roughness": roughness * scales.roughness,
                "minor_loss": minor_loss,
                "status": status,
            }
            # A zero stands for a value that sizing is to fill in.
            if diameter == 0:
                del data["diameter"]
            if roughness == 0 and headloss == "hazen-williams":
                del data["roughness"]
            yield data

    def loss_and_status(self, row: Row) -> tuple[float, str]:
        count = len(row.fields)
        if count < 7 or (count > 8 and self.source.version == "2.2"):
            return 0.0, "open"
        if count == 7 and (word := keyword(row.fields[6], _STATUSES)):
            return 0.0, word.lower()
        status = self.choice(row, 7, "the status", _STATUSES) if count > 7 else "open"
        return self.number(row, 6, "the minor loss"), status

    def pump(self, row: Row) -> Attributes:
        data: Attributes = {"type": "pump", "curve": None, "power": None}
        data |= {"speed": 1.0, "pattern": None, "status": "open"}
        if len(row.fields) > 3 and parse_number(row.fields[3]) is not None:
            return data | self.old_pump(row)
        for index in range(4, len(row.fields), 2):
            word = self.choice(row, index - 1, "a keyword", ("POWER", "HEAD", "PATT", "SPEE"))
            if word == "power":
                data["power"] = self.number(row, index, "the power") * self.scales.power
            elif word == "spee":
                data["speed"] = self.number(row, index, "the speed")
            else:
                data["curve" if word == "head" else "pattern"] = row.fields[index]
        if data["curve"] is not None and data["power"] is not None:
            data["curve" if self.source.version == "2.2" else "power"] = None
        return data

    def old_pump(self, row: Row) -> Attributes:
        """EPANET 1's numbers: a power; a head and its flow; or the shutoff head and two such."""
        values = [self.number(row, i, "the pump's curve") for i in range(3, len(row.fields))]
        if len(values) == 1:
            return {"power": values[0] * self.scales.power}
        if len(values) in (3, 4):
            problem = "the pump has too few numbers for a curve"
            raise self.source.error(row, problem, "Write HEAD and the id of a curve")
        pairs = values if len(values) == 2 else [values[0], 0.0, *values[1:5]]
        self.inline_points[row.fields[0]] = list(zip(pairs[1::2], pairs[::2], strict=True))
        return {}

    def valve(self, row: Row) -> Attributes:
        kind = self.choice(row, 4, "the valve's type", VALVE_TYPES)
        setting = 0.0 if kind == "gpv" else self.number(row, 5, "the setting", 0.0)
        return {
            "type": "valve",
            "valve_type": kind,
            "diameter": self.number(row, 3, "the diameter") * self.scales.diameter,
            "setting": setting * self.scales.setting(kind),
            "curve": _optional(row, 5 if kind == "gpv" else 7) if kind in ("gpv", "pcv") else None,
            "minor_loss": self.number(row, 6, "the minor loss", 0.0),
            "status": "open" if kind == "gpv" else "active",
        }

    def demands(self) -> None:
        """A junction's rows in `[DEMANDS]` replace the demand in its own row."""
        source = self.source
        for row in source.rows("DEMANDS"):
            is_option = settings.is_multiplier(row) and source.version == "2.2"
            if not is_option and self.node(row, 0)["type"] == "junction":
                self.reading.demand_rows.setdefault(row.fields[0], []).append(row)
        for name, rows in self.reading.demand_rows.items():
            bases = [self.number(row, 1, "the demand") * self.scales.flow for row in rows]
            first, *further = (
                Demand(base, _optional(row, 2), source.comment(row))
                for base, row in zip(bases, rows, strict=True)
            )
            self.nodes[name].update(demand=first.base, pattern=first.pattern, demands=(*further,))

    def emitters(self) -> None:
        for row in self.source.rows("EMITTERS"):
            if (data := self.node(row, 0))["type"] == "junction":
                data["emitter"] = self.number(row, 1, "the coefficient") * self.scales.emitter

    def status(self, row: Row) -> None:
        last = max(len(row.fields) - 1, 1)
        word = keyword(row.fields[-1], ("OPEN", "CLOSED")) if len(row.fields) > 1 else None
        value = 0.0 if word else self.number(row, last, "the status, if not OPEN or CLOSED,")
        if last > 1:
            names = [name for name in self.links if _in_range(str(name), *row.fields[:2])]
        elif (name := row.fields[0]) in self.links:
            names = [name]
        else:
            raise self.source.error(row, f"unknown link {name[:40]!r}", suggest(name, self.links))
        for each in names:
            data = self.links[each].data
            own = {key: data[key] for key in ("status", "speed", "setting") if key in data}
            self.reading.overridden.setdefault(each, own)
            data.update(self.state(data, word, value))

    def state(self, data: Attributes, word: str | None, value: float) -> Attributes:
        """What a status word, or else a number, does to a link."""
        if data["type"] == "pump":
            if word == "CLOSED" or not (word or value):
                return {"status": "closed"}
            return {"status": "open", "speed": 1.0 if word else value}
        if word:
            return {} if data["status"] == "cv" else {"status": word.lower()}
        if data["type"] == "pipe" or data["valve_type"] == "gpv":
            return {}
        return {"status": "active", "setting": value * self.scales.setting(data["valve_type"])}

    def positions(self) -> None:
        for row, point in _points(self.source.rows("COORDINATES")):
            if point and (data := self.nodes.get(row.fields[0])):
                data["x"], data["y"] = point
            else:
                self.reading.stray_rows.append(row)
        vertices: dict[Hashable, list[tuple[float, float]]] = {}
        for row, point in _points(self.source.rows("VERTICES")):
            if point and row.fields[0] in self.links:
                vertices.setdefault(row.fields[0], []).append(point)
            else:
                self.reading.stray_rows.append(row)
        for name, points in vertices.items():
            self.links[name].data["vertices"] = tuple(points)

    def times(self) -> dict[str, int]:
        found = settings.find(self.source.rows("TIMES"), settings.TIMES)
        return settings.defaults(settings.TIMES) | {
            name: settings.read_time(self.source, name, rows[-1]) for name, rows in found.items()
        }

    def patterns(self) -> dict[str, list[float]]:
        patterns: dict[str, list[float]] = {}
        for row in self.source.rows("PATTERNS"):
            given = row.fields[1:LINE_FIELDS]
            factors = parse_numbers(given) or [
                self.number(row, index + 1, "a factor") for index in range(len(given) or 1)
            ]
            patterns.setdefault(row.fields[0], []).extend(factors)
        return patterns

    def curves(self) -> dict[str, list[tuple[float, float]]]:
        curves: dict[str, list[tuple[float, float]]] = {}
        for row in self.source.rows("CURVES"):
            point = self.number(row, 1, "the curve's x"), self.number(row, 2, "the curve's y")
            curves.setdefault(row.fields[0], []).append(point)
        names = safe_ids([(pump,) for pump in self.inline_points], keep=curves)
        for pump, points in self.inline_points.items():
            name = self.reading.inline_curves[pump] = self.links[pump].data["curve"] = names[pump,]
            curves[name] = points
        uses = self.reading.network.curve_uses()
        # Efficiency curves belong to [ENERGY], which the graph does not hold.
        for row in self.source.rows("ENERGY"):
            is_efficiency = len(row.fields) > 3 and keyword(row.fields[-2], ["EFFI"])
            if is_efficiency and row.fields[-1] not in uses:
                curves.pop(row.fields[-1], None)
        for name, points in curves.items():
            x_scale, y_scale = self.scales.curve(uses.get(name))
            curves[name] = [(x * x_scale, y * y_scale) for x, y in points]
        return curves

    def statements(self, section: str) -> list[str]:
        return [
            " ".join(f'"{word}"' if " " in word else word for word in row.fields)
            for row in self.source.rows(section)
        ]

    def omitted(self) -> tuple[str, ...]:
        """The parts of the file that only its text holds."""
        parts = [f"[{section}]" for section in _NOT_HELD if self.source.rows(section)]
        quality = (r.fields for r in self.source.rows("OPTIONS") if keyword(r.fields[0], ["QUAL"]))
        if any(words[1:] and not keyword(words[1], ["NONE"]) for words in quality):
            parts.append("QUALITY option")
        return tuple(parts)

    def convert_options(self) -> None:
        options = self.attributes["options"]
        for name, value in options.items():
            if scale := settings.OPTIONS[name].scale:
                options[name] = value * getattr(self.scales, scale)
        # The engine takes so small a viscosity for the value itself, not for a ratio to water's.
        if options["viscosity"] <= 1e-3:
            options["viscosity"] *= self.scales.length**2 / VISCOSITY
        if self.reading.default_pattern in self.attributes["patterns"]:
            options["pattern"] = self.reading.default_pattern


def _optional(row: Row, index: int) -> str | None:
    return row.fields[index] or None if index < len(row.fields) else None


def _points(rows: list[Row]) -> Iterator[tuple[Row, tuple[float, float] | None]]:
    """Each row of the map with its position, if it has one."""
    columns = ([row.fields[i] if len(row.fields) > 2 else "" for row in rows] for i in (1, 2))
    xs, ys = (parse_numbers(column) or map(parse_number, column) for column in columns)
    points = [None if x is None or y is None else (x, y) for x, y in zip(xs, ys, strict=True)]
    return zip(rows, points, strict=True)


def _in_range(name: str, first: str, last: str) -> bool:
    """Whether an id lies in a range: by number if both ends start with one, or else as text."""
    low, number, high = (
        int(match[1]) if (match := _LEADING_NUMBER.match(id_)) else 0 for id_ in (first, name, last)
    )
    return low <= number <= high if low and high else first <= name <= last
