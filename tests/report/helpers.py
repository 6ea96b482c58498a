"""Small results of every kind, whose names are as awkward as users' can be."""

from functools import cache
from html.parser import HTMLParser

import networkx as nx
import pandas as pd

from qanat import Catalog, Search, canal, epanet, pipes, sewer, surge, swmm, whatif
from qanat.core.notices import recorded
from qanat.report import to_html
from qanat.study.comparison import Comparison

MARKUP = '<img src=x onerror="document.title=1">'
CLOSING = "</svg><b>&amp;"
DOLLARS = r"$\frac$ _a"
SCRIPTS = "قنات 水"
ONE = Search(workers=1, evaluations=12)


def main(flow_units="LPS", mapped=True):
    """A source, a fork and two ends. One pipe is drawn against its flow."""
    graph = nx.MultiDiGraph(flow_units=flow_units)
    graph.add_node("source", type="reservoir", head=100.0)
    graph.add_node(CLOSING, elevation=50.0, demand=0.0)
    graph.add_node(DOLLARS, elevation=60.0, demand=0.02)
    graph.add_node(SCRIPTS, elevation=40.0, demand=0.01)
    pipe = {"diameter": 0.2, "roughness": 130}
    graph.add_edge("source", CLOSING, MARKUP, length=1000.0, vertices=[(500.0, 90.0)], **pipe)
    graph.add_edge(DOLLARS, CLOSING, "up", length=500.0, **pipe)
    graph.add_edge(CLOSING, SCRIPTS, "down", length=300.0, **pipe)
    if mapped:
        for node, place in zip(graph, [(0, 0), (1000, 0), (1400, 300), (1200, -200)], strict=True):
            graph.nodes[node].update(zip("xy", map(float, place), strict=True))
    return graph


def drain():
    """Two pipes of a layout, each with its design flow."""
    graph = nx.MultiDiGraph()
    graph.add_node(CLOSING, ground=12.0, inflow=[(0, 0.0), (300, 0.05), (600, 0.0)])
    graph.add_node(DOLLARS, ground=11.5)
    graph.add_node(SCRIPTS, ground=11.0, type="outfall")
    graph.add_edge(CLOSING, DOLLARS, MARKUP, length=80.0)
    graph.add_edge(DOLLARS, SCRIPTS, "last", length=60.0)
    return graph


def sized(network, diameters=(0.1, 0.2), **options):
    catalog = Catalog(diameter=list(diameters), cost=[10, 30], roughness=130)
    return pipes.design(network, catalog, pipes.Limits(min_pressure=30), search=ONE, **options)


def _pumped():
    """An upgrade in US units that needs each action once, with a pump that fills a tank."""
    graph = main("GPM")
    graph.graph["times"] = {"duration": 6 * 3600}
    graph.edges["source", CLOSING, MARKUP]["roughness"] = 50
    graph.edges[DOLLARS, CLOSING, "up"]["diameter"] = 0.1
    graph.edges[CLOSING, SCRIPTS, "down"]["diameter"] = 0.05
    graph.add_node("outlet", elevation=70.0, x=0.0, y=200.0)
    levels = {"level": 2.0, "min_level": 0.0, "max_level": 9.0}
    graph.add_node(MARKUP, type="tank", elevation=120.0, diameter=12.0, x=0.0, y=400.0, **levels)
    graph.add_edge("source", "outlet", "pump", type="pump", power=3000.0)
    graph.add_edge("outlet", MARKUP, "riser", length=100.0, diameter=0.2, roughness=130)
    actions = {MARKUP: "line", "up": "duplicate", "down": "replace", "riser": "keep"}
    groups = [pipes.PipeGroup(pipes=[name], actions=[action]) for name, action in actions.items()]
    catalog = Catalog(diameter=[0.2], cost=[30], roughness=130, lining_cost=[7])
    limits, decisions = pipes.Limits(min_pressure=30), pipes.Decisions(groups=groups)
    return pipes.design(graph, catalog, limits, decisions=decisions, search=ONE)


def _long():
    """A design with more pipes and nodes than a table shows at a time."""
    network = main(mapped=False)
    for number in range(150):
        network.add_node(number, elevation=number / 10, demand=1e-5)
        network.add_edge(CLOSING, number, f"p{number}", length=1.0 + number)
    return sized(network)


def _sewer(network, **options):
    catalog = Catalog(diameter=[0.3, 0.5], cost=[40, 70], roughness=0.013)
    limits = sewer.Limits(min_cover=1.0)
    return sewer.design(
        network, catalog, limits, search=Search(workers=1, evaluations=2), **options
    )


def _comparison():
    designs = {"exact": result("pipes"), "ga": sized(main(), method="ga")}
    return Comparison(designs=designs, engine="EPANET", margins=designs["exact"].margins)


def _analysis():
    stop = surge.CloseOutlets(nodes=[DOLLARS], start=0.1, closing_time=3.0)
    return surge.Analysis(duration=6, wave_speed=400, events=[stop], max_pressure=200)


_COSTS = canal.Costs(earthwork=6, lining=25)
_REACHES = {"id": [MARKUP, DOLLARS], "discharge": [5, 2], "bed_slope": 1e-3, "length": [100, 50]}
_MAKERS = {
    "pipes": lambda: sized(main()),
    "us": lambda: sized(main("GPM", mapped=False)),
    "pumped": _pumped,
    "absurd": lambda: sized(main(), diameters=(0.005, 0.006)),
    "surged": lambda: sized(main(), surge=_analysis()),
    "comparison": _comparison,
    "surge": lambda: surge.simulate(main(), _analysis(), series=[DOLLARS, SCRIPTS]),
    "sewer": lambda: _sewer(drain()),
    "upgrade": lambda: _sewer(result("sewer").network),
    "canal": lambda: canal.design(
        canal.Reach(discharge=5, bed_slope=1e-3, manning_n=0.015), _COSTS
    ),
    "reaches": lambda: canal.design_reaches(
        pd.DataFrame(_REACHES), _COSTS, defaults={"manning_n": 0.015, "freeboard": 0.3}
    ),
    "closures": lambda: whatif.run(main(), whatif.close_each_pipe(), search=ONE),
    "fire": lambda: whatif.run(main(), whatif.fire_flow(), search=ONE),
    "drains": lambda: whatif.run(result("sewer").network, whatif.close_each_pipe(), search=ONE),
    "epanet": lambda: epanet.simulate(main()),
    "swmm": lambda: swmm.simulate(result("sewer").network),
}
KINDS = list(_MAKERS)
_MAKERS["long"] = _long


@cache
def result(kind):
    with recorded(quiet=True):
        return _MAKERS[kind]()


@cache
def report(kind):
    return to_html(result(kind), subject=MARKUP)


class Page(HTMLParser):
    """A page's tags, attributes, text and table rows."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts, self.rows = [], set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")

    def handle_data(self, data):
        self.texts.append(data.strip())
        if self.tags and self.tags[-1] == "td":
            self.rows[-1][-1] += data.strip()

    def row(self, first):
        return next(row for row in self.rows if row[:1] == [first])
