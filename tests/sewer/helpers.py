"""Small sewers that are designed in a moment."""

from pathlib import Path

import networkx as nx

from qanat import sewer
from qanat.io.catalog import Catalog
from qanat.optimize import Search

DIAMETERS = [0.3, 0.4, 0.5, 0.6, 0.8, 1.0]
CATALOG = Catalog(DIAMETERS, [30, 45, 62, 82, 130, 190], roughness=0.013)
COSTS = sewer.Costs(excavation=4, manhole=[[200, 1]], pump_station=[[20000, 0], [30000, 1]])
TRENCH = sewer.Trench(bedding=0.1, extra_width=0.5)
HYDROGRAPH = [(0, 0.0), (600, 0.12), (1200, 0.0)]

FAULTS = Path(__file__).with_name("faults")
PIPES = FAULTS / "pipes.csv"
#: Four 300 mm pipes in a row, each manhole with a hectare. They flood some 300 m3.
ROW = (FAULTS / "catchments.inp").read_text().replace(" 0 30 0", " 0 0 0")
#: The last pipe is a box, which cannot be resized.
BOXED = ROW.replace("P4 CIRCULAR 0.3 0 ", "P4 RECT_CLOSED 0.3 0.3 ")
#: Wide pipes lead to a detention tank, whose outlet is 150 mm.
TANK = (
    ROW.replace("J4 10.5 2.5 0 0 0\n", "")
    .replace("OUT 100", "OUT 15")
    .replace("P4 CIRCULAR 0.3", "P4 CIRCULAR 0.15")
    .replace("CIRCULAR 0.3", "CIRCULAR 0.6")
) + "[STORAGE]\nJ4 10.5 2.5 0 FUNCTIONAL 0 0 150 0 0\n"


def failing(design):
    return {(check.limit, check.element) for check in design.violations}


def noted(design, words):
    return any(words in note for note in design.notes)


def fork(length=200.0, fall=0.0, **pipe):
    """Two heads join at C and run on through D. The ground falls by `fall` along each pipe."""
    graph = nx.MultiDiGraph()
    for name, rank in {"A": 3, "B": 3, "C": 2, "D": 1}.items():
        graph.add_node(name, ground=20 + rank * fall, inflow=HYDROGRAPH)
    graph.add_node("OUT", type="outfall", ground=20.0)
    for start, end in ("AC", "BC", "CD", ("D", "OUT")):
        graph.add_edge(start, end, start.lower(), length=length, **pipe)
    return graph


def quick(evaluations=60, **settings):
    return Search(evaluations=evaluations, **({"workers": 1} | settings))


def new_design(graph=None, *, search=None, limits=None, **options):
    """Design a layout, by default the fork, under SLOT."""
    options = {"costs": COSTS, "trench": TRENCH, "surcharge_method": "slot"} | options
    limits = sewer.Limits(**({"min_cover": 1.0, "min_slope": 0.002} | (limits or {})))
    graph = fork() if graph is None else graph
    return sewer.design(graph, CATALOG, limits, search=search or quick(), **options)
