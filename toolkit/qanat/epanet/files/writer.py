"""Writing a network as the fewest changes to the text that it came from.

A network with no text is written as changes to an empty file, so there is only one writer.
"""

from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import Any

from qanat.core.graphs import Attributes
from qanat.core.units import clock
from qanat.epanet.files import references, settings
from qanat.epanet.files.network import Demand, LinkData, NetworkData
from qanat.epanet.files.reader import reading_of
from qanat.epanet.files.repair import pad_quotes
from qanat.epanet.files.rows import RowBuilder
from qanat.epanet.files.source import (
    LINK_SECTIONS,
    NODE_SECTIONS,
    InpText,
    is_newer_pressure_unit,
    keyword,
)
from qanat.epanet.files.validation import element_error
from qanat.epanet.model import Model
from qanat.io.inp import Editor, Row, fields, safe_ids
from qanat.io.inp.editor import Field

_EMPTY = """\
[TITLE]
{title}
[JUNCTIONS]
;ID           Elevation    Demand       Pattern

[RESERVOIRS]
;ID           Head         Pattern

[TANKS]
;ID           Elevation    InitLevel    MinLevel     MaxLevel     Diameter     MinVolume    Curve

[PIPES]
;ID           Node1        Node2        Length       Diameter     Roughness    MinorLoss    Status

[PUMPS]
;ID           Node1        Node2        Parameters

[VALVES]
;ID           Node1        Node2        Diameter     Type         Setting      MinorLoss

[OPTIONS]
 UNITS        {flow_units}
 HEADLOSS     H-W

[TIMES]
 DURATION     0:00:00

[END]
"""


def write(network: NetworkData, source: InpText | None) -> Model:
    """The model of a checked network, as changes to `source`."""
    writer = _Writer(network, source or _empty(network))
    writer.write_all()
    data = writer.editor.to_bytes()
    encoding = writer.source.encoding
    if data is not writer.source.data and b'"' in data:
        data = pad_quotes(writer.source.with_data(data))[0]
    return Model(
        data,
        {name: id_.encode(encoding) for name, id_ in writer.new.nodes.items()},
        {name: id_.encode(encoding) for name, id_ in writer.new.links.items()},
        network.attributes.get("file"),
        source.data if source else b"",
    )


def _empty(network: NetworkData) -> InpText:
    lines = str(network.attributes.get("title") or "").replace("\0", " ").splitlines()
    title = "".join(line.lstrip("[; \t")[:200] + "\n" for line in lines)
    text = _EMPTY.format(title=title, flow_units=network.attributes["flow_units"])
    return InpText.of(text.encode("utf-8", "replace"), encoding="utf-8")


def _version(network: NetworkData, source: InpText) -> str:
    """The version of the engine that will read the result."""
    options = network.attributes["options"]
    pressure = options.get("pressure_units")
    is_newer = (
        "backflow_allowed" in options
        or (pressure and is_newer_pressure_unit(pressure, network.attributes["flow_units"]))
        or any(link.data.get("valve_type") == "pcv" for link in network.links.values())
    )
    return "2.3" if is_newer else source.version


def _differ(old: Field | None, new: Field | None) -> bool:
    if isinstance(old, float) and isinstance(new, float) and old != new:
        return fields.format_number(old) != fields.format_number(new)
    return old != new


class _Writer:
    def __init__(self, network: NetworkData, source: InpText) -> None:
        self.network, self.source, self.editor = network, source, Editor(source)
        self.reading = reading_of(source)
        self.before = self.reading.network
        old_ids = [{name: str(name) for name in names} for names in _names(self.before)]
        new_ids = [
            safe_ids(names, keep=kept, encoding=source.encoding, avoid=(settings.MULTIPLY,))
            for names, kept in zip(_names(network), _names(self.before), strict=True)
        ]
        self.old = RowBuilder(self.reading.scales, *old_ids)
        self.new = RowBuilder(network.scales(_version(network, source)), *new_ids)
        self.same_units = self.old.scales == self.new.scales
        self.groups: dict[str, dict[str, list[Row]]] = {}
        #: The curves that the pump rows written anew refer to.
        self.named_curves: set[Hashable] = set()
        self.has_ranges = any(len(row.fields) > 2 for row in source.rows("STATUS"))
        # The engine must meet nodes, then links, then whatever names them.
        nodes = [b.header for b in source.blocks if b.name in NODE_SECTIONS.values()]
        links = [b.header for b in source.blocks if b.name in LINK_SECTIONS.values()]
        self.first_link, self.last_node = min(links, default=None), max(nodes, default=0)
        self.last_element = max([0, *nodes, *links])
        later = (block.header for block in source.blocks if block.header > self.last_element)
        self.after_elements = next(later, None)

    def write_all(self) -> None:
        old, new = self.before, self.network
        references.remove(
            self.editor,
            {str(name) for name in old.nodes.keys() - new.nodes.keys()},
            {str(name) for name in old.links.keys() - new.links.keys()},
            {s for s in ("CONTROLS", "RULES") if self.is_unchanged(s.lower())},
        )
        for name, data in new.nodes.items():
            if not (self.same_units and data is old.nodes.get(name)):
                self.node(name, data)
        for name, link in new.links.items():
            is_same = self.same_units and link is old.links.get(name)
            if not is_same or name in self.reading.inline_curves:
                self.link(name, link)
        self.patterns()
        self.curves()
        for section in ("CONTROLS", "RULES"):
            if not self.is_unchanged(section.lower()):
                self.statements(section)
        self.options()
        self.times()

    def is_unchanged(self, key: str) -> bool:
        return self.before.attributes[key] == self.network.attributes[key]

    def rows_of(self, section: str, id_: str) -> list[Row]:
        """The rows of a section that start with an id."""
        if section not in self.groups:
            group = self.groups[section] = {}
            for row in self.source.rows(section):
                group.setdefault(row.fields[0], []).append(row)
        return self.groups[section].get(id_, [])

    def add(
        self, section: str, row: Sequence[Field], comment: str = "", below: Sequence[Row] = ()
    ) -> None:
        """Add a row `below` an element's others, or where the engine knows all that it names."""
        if below:
            self.editor.insert(below[-1].line, row, comment)
        elif section in NODE_SECTIONS.values():
            self.editor.add(section, row, before=self.first_link or self.after_elements)
        elif section in LINK_SECTIONS.values():
            self.editor.add(section, row, after=self.last_node, before=self.after_elements)
        else:
            self.editor.add(section, row, comment, after=self.last_element)

    def update(self, row: Row, old: Sequence[Field], new: Sequence[Field]) -> None:
        """Change the fields of a row in which `new` differs from `old`."""
        if len(new) != len(old):
            self.editor.truncate(row, min(len(new), len(old)))
        for index, (was, value) in enumerate(zip_longest(old[: len(new)], new)):
            if _differ(was, value):
                self.editor.set(row, index, value, fill=new)

    def rewrite(self, section: str, rows: Sequence[Row], new: Sequence[Sequence[Field]]) -> None:
        """Make some rows, which are all of one element, read as `new`."""
        if any(row.line in self.source.long_lines for row in rows):
            self.editor.remove(*rows)
            rows = []
        self.editor.remove(*rows[len(new) :])
        for row, values in zip(rows, new, strict=False):
            self.editor.replace(row, values)
        for values in new[len(rows) :]:
            self.add(section, values, below=rows)

    def node(self, name: Hashable, data: Attributes) -> None:
        id_, was = self.new.nodes[name], self.before.nodes.get(name, {})
        row, new = self.reading.node_rows.get(name), self.new.node(name, data)
        if row is None or was["type"] != data["type"]:
            if row is not None:
                self.editor.remove(row, *self.rows_of("DEMANDS", id_))
                self.editor.remove(*self.rows_of("EMITTERS", id_))
            self.add(NODE_SECTIONS[data["type"]], new)
            was = {key: was[key] for key in ("x", "y") if key in was}
        elif data["type"] == "reservoir" and len(row.fields) > 3:
            # A tank with no diameter: its level is part of the head.
            if any(map(_differ, [*self.old.node(name, was), None], [*new, None])):
                self.editor.replace(row, new)
        else:
            # Rows in [DEMANDS] replace the junction's own demand.
            count = 2 if name in self.reading.demand_rows else None
            self.update(row, self.old.node(name, was)[:count], new[:count])
        if data["type"] == "junction":
            self.demands(name, was, data)
            emitter = data["emitter"] / self.new.scales.emitter
            if _differ(was.get("emitter", 0.0) / self.old.scales.emitter, emitter):
                self.rewrite("EMITTERS", self.rows_of("EMITTERS", id_), [[id_, emitter]])
        if any(was.get(key) != data.get(key) for key in ("x", "y")):
            points = [[id_, data["x"], data["y"]]] if "x" in data else []
            self.rewrite("COORDINATES", self.rows_of("COORDINATES", id_), points)

    def demands(self, name: Hashable, was: Attributes, data: Attributes) -> None:
        rows = self.reading.demand_rows.get(name, []) if "demand" in was else []
        if not rows and not data["demands"]:
            return
        if not rows and keyword(self.new.nodes[name], [settings.MULTIPLY]):
            problem = "EPANET would read its further demands as the demand multiplier"
            hint = f"Give it an id that does not start with {settings.MULTIPLY}"
            raise element_error(self.network, "node", name, problem, hint)
        old = [Demand(was["demand"], was["pattern"]), *was["demands"]] if rows else []
        new = [Demand(data["demand"], data["pattern"]), *data["demands"]]
        self.editor.remove(*rows[len(new) :])
        for row, before, demand in zip(rows, old, new, strict=False):
            if before.category == demand.category:
                self.update(row, self.old.demand(name, before), self.new.demand(name, demand))
            else:
                self.editor.remove(row)
                self.editor.insert(row.line, self.new.demand(name, demand), demand.category)
        for demand in new[len(rows) :]:
            self.add("DEMANDS", self.new.demand(name, demand), demand.category, below=rows)

    def link(self, name: Hashable, link: LinkData) -> None:
        id_, data, was = self.new.links[name], link.data, self.before.links.get(name)
        if was is None or was.data["type"] != data["type"]:
            if was is not None:
                self.editor.remove(self.reading.link_rows[name], *self.rows_of("STATUS", id_))
            self.add(LINK_SECTIONS[data["type"]], self.new.link(name, link))
            self.named_curves.add(data.get("curve"))
            if self.has_ranges or not _own_row_gives_state(data):
                self.status(id_, data, [])
        else:
            self.changed_link(name, was, link)
        vertices = data.get("vertices", ())
        if vertices != (was.data.get("vertices", ()) if was else ()):
            self.rewrite("VERTICES", self.rows_of("VERTICES", id_), [[id_, *v] for v in vertices])

    def changed_link(self, name: Hashable, was: LinkData, link: LinkData) -> None:
        row, data = self.reading.link_rows[name], link.data
        defined = self.reading.overridden.get(name)
        old, new = self.old.link(name, was), self.new.link(name, link)
        if _differ(self.old.status(was.data), self.new.status(data)) or (
            data["type"] != "pipe" and was.data["status"] != data["status"]
        ):
            if defined or not _own_row_gives_state(data):
                own = [r for r in self.rows_of("STATUS", row.fields[0]) if len(r.fields) == 2]
                self.status(row.fields[0], data, own)
            if defined and data["type"] != "pipe":
                old = self.old.link(name, was._replace(data=was.data | defined))
            elif defined and "cv" not in (data["status"], defined["status"]):
                old[7] = new[7]
        if data["type"] == "pump":
            self.pump(name, row, old, new)
        elif data["type"] == "pipe" and (len(row.fields) == 7 or len(row.fields) > 8):
            # The engine reads the last two fields of such rows in other ways, or not at all.
            self.update(row, old[:6], new[:6])
            if any(map(_differ, old[6:], new[6:])):
                self.update(row, new[:6], new)
        else:
            self.update(row, old, new)

    def pump(self, name: Hashable, row: Row, old: list[Field], new: list[Field]) -> None:
        curve = self.reading.inline_curves.get(name)
        curves = self.before.attributes["curves"], self.network.attributes["curves"]
        is_redrawn = curve is not None and curves[0][curve] != curves[1].get(curve)
        if is_redrawn or any(_differ(*pair) for pair in zip_longest(old[3:], new[3:])):
            self.editor.replace(row, new)
            self.named_curves.add(self.network.links[name].data["curve"])
        else:
            self.update(row, old[:3], new[:3])

    def status(self, id_: str, data: Attributes, rows: list[Row]) -> None:
        """Let `[STATUS]` have the last word on a link's state."""
        value = self.new.status(data)
        if self.has_ranges:
            self.editor.remove(*rows)
            rows = []
        self.rewrite("STATUS", rows, [] if value is None else [[id_, value]])

    def patterns(self) -> None:
        old, new = (network.attributes["patterns"] for network in (self.before, self.network))
        for name in old | new:
            if old.get(name) == new.get(name):
                continue
            rows = self.rows_of("PATTERNS", name) if name in old else []
            values = self.new.pattern(name, new[name]) if name in new else []
            count = sum(len(row.fields) - 1 for row in rows)
            if rows and count == len(new.get(name, ())) == len(old[name]):
                factors = iter(new[name])
                values = [[name, *(next(factors) for _ in row.fields[1:])] for row in rows]
            self.rewrite("PATTERNS", rows, values)

    def curves(self) -> None:
        old, new = (network.attributes["curves"] for network in (self.before, self.network))
        unwritten = set(self.reading.inline_curves.values())
        changed = [
            name
            for name in old | new
            if (name in self.named_curves if name in unwritten else old.get(name) != new.get(name))
        ]
        uses = self.network.curve_uses() if changed else {}
        for name in changed:
            values = self.new.curve(name, new[name], uses.get(name)) if name in new else []
            self.rewrite("CURVES", self.rows_of("CURVES", self.new.curves.get(name, name)), values)

    def statements(self, section: str) -> None:
        """Keep the lines that both lists start with, and write the rest anew."""
        old, new = (network.attributes[section.lower()] for network in (self.before, self.network))
        same = next((i for i, (a, b) in enumerate(zip_longest(old, new)) if a != b), 0)
        self.editor.remove(*self.source.rows(section)[same:])
        for line in new[same:]:
            self.add(section, fields.split(line))

    def options(self) -> None:
        old = self.old.options(self.before.attributes)
        new = self.new.options(self.network.attributes)
        taken = set(self.new.patterns.values())
        if "pattern" not in new:
            # The engine falls back on a pattern's id, so that id must name none.
            old.setdefault("pattern", [self.reading.default_pattern])
            default = self.reading.default_pattern
            new["pattern"] = [safe_ids([None], keep=taken)[None] if default in taken else default]
        found = settings.option_rows(self.source)
        for name in old | new:
            rows = found.get(name, [])
            if name not in new:
                self.editor.remove(*rows)
            elif any(_differ(*pair) for pair in zip_longest(old.get(name, ()), new[name])):
                if rows:
                    words = rows[-1].fields[: settings.value_index(name, rows[-1])]
                    self.editor.replace(rows[-1], [*words, *new[name]])
                else:
                    self.editor.add("OPTIONS", [*settings.OPTIONS[name].words.split(), *new[name]])

    def times(self) -> None:
        old, new = (network.attributes["times"] for network in (self.before, self.network))
        found = settings.find(self.source.rows("TIMES"), settings.TIMES)
        for name in old | new:
            rows, words = found.get(name, []), settings.TIMES[name].words.split()
            if name not in new:
                self.editor.remove(*rows)
            elif old.get(name) != new[name] and rows:
                given = rows[-1].fields
                count = len(given) - (2 if settings.seconds(given[-1]) is None else 1)
                self.editor.replace(rows[-1], [*given[:count], clock(new[name])])
            elif old.get(name) != new[name]:
                self.editor.add("TIMES", [*words, clock(new[name])])


def _names(network: NetworkData) -> tuple[dict[Any, Any], ...]:
    """The names of the nodes, links, patterns and curves."""
    given = network.attributes
    return network.nodes, network.links, given["patterns"], given["curves"]


def _own_row_gives_state(data: Attributes) -> bool:
    """Whether a link needs no row in `[STATUS]`."""
    if data["type"] == "valve":
        return data["status"] == ("open" if data["valve_type"] == "gpv" else "active")
    return data["type"] == "pipe" or data["status"] == "open"
