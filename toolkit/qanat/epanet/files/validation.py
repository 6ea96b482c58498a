"""Checking a network and filling in its defaults, with messages that name the place."""

import math
import numbers
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Any

import networkx as nx

from qanat.core import graphs
from qanat.core.errors import InputError, listing, located, require_choice, suggest
from qanat.core.graphs import Attributes
from qanat.core.inputs import Flow, convert
from qanat.core.notices import notify
from qanat.epanet import codes
from qanat.epanet.files import settings
from qanat.epanet.files.network import Demand, LinkData, NetworkData
from qanat.epanet.files.reader import VALVE_TYPES, reading_of
from qanat.epanet.files.source import LINK_SECTIONS, NODE_SECTIONS
from qanat.io.inp import fields

_VALVE_TYPES = tuple(kind.lower() for kind in VALVE_TYPES)
_UNBALANCED = re.compile(r"stop|continue( [0-9]{1,9})?")
#: No quantity of a network comes near this, and products of such numbers stay finite.
_LARGEST = 1e100


def element_error(
    network: NetworkData, what: str, name: Hashable, problem: str, hint: str | None
) -> InputError:
    """An error about a `node` or `link`, at its line if it came from a file."""
    data = network.nodes.get(name) if what == "node" else network.links[name].data
    place = f"{(data or {}).get('type', what)} {str(name)[:60]}"
    if source := network.source:
        reading = reading_of(source)
        if row := (reading.node_rows if what == "node" else reading.link_rows).get(name):
            place = f"line {row.line}, {place}"
    return InputError(problem, file=network.attributes.get("file"), place=place, hint=hint)


def from_graph(graph: nx.Graph) -> NetworkData:
    """A graph's network, checked and with its defaults."""
    edges = graphs.named_edges(graph)
    links = {name: LinkData(start, end, data) for start, end, name, data in edges}
    with located(graph.graph.get("file")):
        attributes = _attributes(graphs.plain(graph.graph))
    network = NetworkData(attributes, dict(graph.nodes(data=True)), links)
    checker, source = Checker(network), network.source
    known = reading_of(source).network if source else NetworkData(attributes, {}, {})
    # What is as it was in the file has been checked, unless something that it may name has gone.
    if any(known.attributes[key].keys() - attributes[key].keys() for key in ("patterns", "curves")):
        known = NetworkData(attributes, {}, {})
    for name, data in network.nodes.items():
        same = known.nodes.get(name)
        network.nodes[name] = same if same and _equal(same, data) else checker.node(name)
    for name, link in links.items():
        twin = known.links.get(name)
        links[name] = twin if twin and _equal(twin, link) else checker.link(name)
        if not graph.is_directed() and _has_direction(links[name].data):
            problem = "it works one way, and an undirected graph does not say which"
            raise element_error(network, "link", name, problem, "Use an nx.DiGraph")
    return network


def check_reading(network: NetworkData) -> None:
    """Check the values that were read from a file.

    They are numbers already, so a glance will do for the plain junctions and pipes that make up
    nearly all of a large network.
    """
    checker = Checker(network)
    patterns = {None, *checker.patterns}
    for name, data in network.nodes.items():
        is_plain = data["type"] == "junction" and not data["demands"] and data["emitter"] >= 0
        if not (is_plain and data["pattern"] in patterns):
            checker.node(name)
    for name, link in network.links.items():
        start, end, data = link.start, link.end, link.data
        is_plain = data["type"] == "pipe" and data["length"] > 0 and data["minor_loss"] >= 0
        is_sized = data.get("diameter", 0) > 0 and data.get("roughness", 0) > 0
        if not (is_plain and is_sized and start != end):
            checker.link(name)


def _equal(known: object, given: object) -> bool:
    try:
        return known == given
    except ValueError:  # An array does not compare as one value.
        return False


def _has_direction(data: Attributes) -> bool:
    if data["type"] == "valve":
        return data["valve_type"] not in ("tcv", "gpv", "pcv")
    return data["type"] == "pump" or data["status"] == "cv"


class Checker:
    """Checks the elements of one network, and gives a copy of each with its defaults."""

    def __init__(self, network: NetworkData) -> None:
        self.network = network
        self.patterns = network.attributes["patterns"]
        self.curves = network.attributes["curves"]
        self._lookalikes = {"demands"}

    def node(self, name: Hashable) -> Attributes:
        """A node's attributes."""
        data = graphs.plain(self.network.nodes[name])
        try:
            guess = "junction" if _is_blank(data.get("head")) else "reservoir"
            getattr(self, f"_{_choice(data, 'type', NODE_SECTIONS, guess)}")(data)
            if _is_blank(data.get("x")) and _is_blank(data.get("y")):
                data.pop("x", None)
                data.pop("y", None)
            else:
                _number(data, "x")
                _number(data, "y")
        except InputError as error:
            raise element_error(self.network, "node", name, error.problem, error.hint) from None
        return data

    def link(self, name: Hashable) -> LinkData:
        """A link."""
        start, end, given = self.network.links[name]
        data = graphs.plain(given)
        try:
            if start == end:
                raise InputError(f"it starts and ends at node {start}", hint="Join two nodes")
            getattr(self, f"_{_choice(data, 'type', LINK_SECTIONS, 'pipe')}")(data, name)
            if not _is_blank(vertices := data.pop("vertices", None)) and vertices:
                data["vertices"] = tuple(_points(vertices, "vertices"))
        except InputError as error:
            raise element_error(self.network, "link", name, error.problem, error.hint) from None
        return LinkData(start, end, data)

    def _junction(self, data: Attributes) -> None:
        for key, stem in (("elevation", "elev"), ("demand", "demand")):
            if key not in data:
                self._warn_of_lookalikes(data, key, stem)
        _number(data, "elevation", default=0.0)
        _number(data, "demand", default=0.0)
        _number(data, "emitter", "zero or more", 0.0)
        _reference(data, "pattern", self.patterns)
        further = () if _is_blank(data.get("demands")) else data["demands"]
        data["demands"] = tuple(_each(further, "demands", self._demand))

    def _warn_of_lookalikes(self, data: Attributes, key: str, stem: str) -> None:
        """A demand under another name, such as wntr's `base_demand`, would silently count as 0."""
        for other in data.keys() - self._lookalikes:
            if stem in str(other).lower():
                self._lookalikes.add(other)
                notify(f"a junction has {other!r} but no {key!r}, so its {key} is taken as 0")

    def _demand(self, given: Any) -> Demand:
        if not isinstance(given, Mapping):
            values = given if isinstance(given, list | tuple) else [given]
            given = dict(zip(Demand._fields, values, strict=False))
        data = dict(given)
        if isinstance(data.get("base"), str):
            data["base"] = convert("base", data["base"], Flow)
        pattern = _reference(data, "pattern", self.patterns)
        return Demand(_number(data, "base"), pattern, str(data.get("category") or ""))

    def _reservoir(self, data: Attributes) -> None:
        _number(data, "head")
        _reference(data, "pattern", self.patterns)

    def _tank(self, data: Attributes) -> None:
        _number(data, "elevation")
        _number(data, "diameter", "positive")
        _number(data, "min_volume", "zero or more", 0.0)
        low = _number(data, "min_level", "zero or more", 0.0)
        if not low <= _number(data, "level") <= _number(data, "max_level"):
            problem = "its level is not between its min_level and its max_level"
            raise InputError(problem, hint="Correct the levels")
        _reference(data, "volume_curve", self.curves)
        data["overflow"] = _flag(data.get("overflow"), "overflow")

    def _pipe(self, data: Attributes, _: Hashable) -> None:
        _number(data, "length", "positive")
        _number(data, "minor_loss", "zero or more", 0.0)
        _choice(data, "status", ("open", "closed", "cv"), "open")
        may_be_smooth = self.network.attributes["headloss"] != "hazen-williams"
        for key, zero_counts in (("diameter", False), ("roughness", may_be_smooth)):
            if _is_blank(data.get(key)) or not (_number(data, key, "zero or more") or zero_counts):
                data.pop(key, None)

    def _pump(self, data: Attributes, name: Hashable) -> None:
        self._curve(data, name)
        if _is_blank(data.get("power")):
            data["power"] = None
        else:
            _number(data, "power", "positive")
        if (data["curve"] is None) == (data["power"] is None):
            raise InputError("a pump needs either a curve or a power", hint="Give one of the two")
        _number(data, "speed", "zero or more", 1.0)
        _reference(data, "pattern", self.patterns)
        _choice(data, "status", ("open", "closed"), "open")

    def _valve(self, data: Attributes, name: Hashable) -> None:
        by_curve = _choice(data, "valve_type", _VALVE_TYPES) == "gpv"
        _number(data, "diameter", "positive")
        _number(data, "minor_loss", "zero or more", 0.0)
        _number(data, "setting", default=0.0 if by_curve else None)
        self._curve(data, name)
        if by_curve and data["curve"] is None:
            raise InputError("curve is missing", hint="Give the valve its curve of head loss")
        statuses = ("open", "closed") if by_curve else ("active", "open", "closed")
        _choice(data, "status", statuses, statuses[0])

    def _curve(self, data: Attributes, name: Hashable) -> None:
        """Check a link's curve. Points given in its place become a curve named after the link."""
        given = data.get("curve")
        if isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
            while name in self.curves:
                name = f"{name}_"
            self.curves[name] = _points(given, "curve")
            data["curve"] = name
        _reference(data, "curve", self.curves)


def _is_blank(value: Any) -> bool:
    """Whether a value is None, or the NaN that a table leaves in an empty cell."""
    return value is None or (type(value) is float and value != value)


def _number(data: Attributes, key: str, sign: str = "", default: float | None = None) -> float:
    value = data.get(key)
    if type(value) is not float or not -_LARGEST < value < _LARGEST:
        if not _is_blank(value):
            value = data[key] = _finite(value, key)
        elif default is None:
            raise InputError(f"{key} is missing", hint="Give it, in SI units")
        else:
            value = data[key] = default
    if sign and (value < 0 or (value == 0 and sign == "positive")):
        raise InputError(f"{key} is {'negative' if value else 'zero'}", hint=f"Make it {sign}")
    return value


def _finite(value: Any, what: str) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < _LARGEST):
        raise InputError(f"{what} is {value!r:.40}", hint="Make it a finite number, in SI units")
    return float(value)


def _flag(value: Any, what: str) -> bool:
    if not _is_blank(value) and value not in (True, False):
        raise InputError(f"{what} is {value!r:.40}", hint="Make it True or False")
    return not _is_blank(value) and bool(value)


def _choice(data: Attributes, key: str, choices: Iterable[str], default: str | None = None) -> str:
    given = default if _is_blank(data.get(key)) else data[key]
    word = data[key] = str(given).lower()
    if word not in choices:
        problem = f"{key} is missing" if given is None else f"{key} is {given!r:.40}"
        raise InputError(problem, hint=suggest(word, choices))
    return word


def _reference(data: Attributes, key: str, known: Mapping[Hashable, Any]) -> Hashable | None:
    name = data[key] = None if _is_blank(data.get(key)) else data[key]
    if name is not None and not (isinstance(name, Hashable) and name in known):
        hint = suggest(name, known) if known else "Define it, or remove the name"
        raise InputError(f"unknown {key} {name!r:.40}", hint=hint)
    return name


def _each(values: Any, what: str, check: Callable[[Any], Any]) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{what} is {values!r:.40}", hint="Make it a list")
    return [check(value) for value in values]


def _points(values: Any, what: str) -> list[tuple[float, float]]:
    points = _each(values, what, lambda point: _each(point, what, lambda v: _finite(v, what)))
    if not points or any(len(point) != 2 for point in points):
        raise InputError(f"{what} is not a list of points", hint="Give pairs of x and y")
    return [(x, y) for x, y in points]


def _factors(values: Any, what: str) -> list[float]:
    if not (factors := _each(values, what, lambda value: _finite(value, what))):
        raise InputError(f"{what} is empty", hint="Give it at least one factor")
    return factors


def _statement(line: Any) -> str:
    words = fields.split(line) if isinstance(line, str) and not re.search("[\r\n]", line) else []
    if not words or words[0].startswith("["):
        problem = f"{line!r:.60} is not one line of a control or a rule"
        raise InputError(problem, hint="Give a list with a string for each line")
    return line


def _table(attributes: Attributes, key: str, names: Collection[str] = ()) -> Attributes:
    table = attributes.get(key) or {}
    if not isinstance(table, Mapping):
        raise InputError(f"the graph's {key} is {table!r:.40}", hint="Make it a dict")
    for name in table if names else ():
        require_choice(name, names, f"{name!r} is not among the {key}")
    return {name: value for name, value in table.items() if value is not None}


def _attributes(given: Attributes) -> Attributes:
    """The graph's own attributes."""
    if given.setdefault("engine", "epanet") != "epanet":
        problem = f"this is a network for {given['engine']}, not for EPANET"
        raise InputError(problem, hint="Give a pressurised network")
    formula = str(given.get("headloss")).upper()
    given["headloss"] = settings.FORMULAS.get(formula, given.get("headloss"))
    _choice(given, "headloss", codes.HEADLOSS_FORMULAS, "hazen-williams")
    flow_units = _choice(given, "flow_units", [unit.lower() for unit in codes.FLOW_UNITS], "lps")
    given["flow_units"] = flow_units.upper()
    for key, check in (("patterns", _factors), ("curves", _points)):
        given[key] = {n: check(v, f"{key[:-1]} {n}") for n, v in _table(given, key).items()}
    for key in ("controls", "rules"):
        given[key] = _each(given.get(key) or (), key, _statement)
    given["options"] = _options(given)
    times = settings.defaults(settings.TIMES) | _table(given, "times", settings.TIMES)
    given["times"] = {name: round(_number(times, name, "zero or more")) for name in times}
    if max(given["times"].values()) > settings.LONGEST_TIME:
        raise InputError("a time is longer than 34 years", hint="Give the times in seconds")
    return given


def _options(given: Attributes) -> Attributes:
    names = [name for name in settings.OPTIONS if name not in ("flow_units", "headloss")]
    options = settings.defaults(settings.OPTIONS) | _table(given, "options", names)
    for name, value in options.items():
        if name == "pattern":
            _reference(options, name, given["patterns"])
        elif name == "backflow_allowed":
            options[name] = _flag(value, name)
        elif name == "unbalanced":
            options[name] = str(value).lower()
            if not _UNBALANCED.fullmatch(options[name]):
                hint = 'Use "stop", "continue" or, with further trials, "continue 10"'
                raise InputError(f"unbalanced is {value!r:.40}", hint=hint)
        elif choices := settings.OPTIONS[name].choices:
            _choice(options, name, [choice.lower() for choice in choices])
        else:
            _number(options, name, "zero or more" if name in settings.MAY_BE_ZERO else "positive")
            if name in settings.WHOLE:
                options[name] = math.floor(options[name])
    # The engine would take so small a number for the viscosity itself, in the file's units.
    if options["viscosity"] <= 1e-3:
        problem = f"viscosity is {options['viscosity']:g}"
        raise InputError(problem, hint="Give it relative to water at 20 °C, which is 1")
    return options


def require_sizes(network: NetworkData) -> None:
    """Refuse a network with pipes that are yet to be sized."""
    for key in ("diameter", "roughness"):
        links = network.links.items()
        names = [name for name, (_, _, data) in links if key not in data and data["type"] == "pipe"]
        if names:
            others = f" (also for {listing(names[1:])})" if names[1:] else ""
            hint = "Give it, or let a design choose it from a catalogue"
            raise element_error(network, "link", names[0], f"{key} is missing or 0{others}", hint)
