"""Repairing a network that is operated over a period, where the linear model alone would stall."""

import networkx as nx
import numpy as np
import pytest

from qanat import Catalog, epanet
from qanat.epanet.codes import Status
from qanat.pipes import Limits, PipeProblem
from qanat.pipes.methods.linearized.annealing import WARM, AnnealingRun
from qanat.pipes.methods.linearized.runs import TimeSlice, advance
from qanat.pipes.methods.linearized.space import SearchSpace
from tests.pipes.helpers import audit
from tests.pipes.linearized.test_tank_dynamics import CONTROLS, FINE, town
from tests.pipes.test_upgrade import UPGRADE

pytestmark = pytest.mark.filterwarnings("ignore::qanat.QanatWarning")
SIZES = Catalog([0.1, 0.15, 0.2], [20, 34, 52], roughness=130)


def village():
    """A tank feeds the village, and is refilled when it is down to 2 m. A 1 mm pipe stands for a
    bypass that was never laid. Today the tank falls to 2.3 m, and with growth it reaches 2 m.
    """
    graph = nx.MultiDiGraph(times={"duration": 86400})
    graph.add_node("R", head=80)
    graph.add_node("T", type="tank", elevation=40, level=4, max_level=5, diameter=8)
    graph.add_nodes_from([("top", {"elevation": 50}), ("foot", {"elevation": 40})])
    graph.add_node("village", elevation=0, demand=0.001)
    pipe = {"length": 10, "diameter": 0.1, "roughness": 130}
    graph.add_edge("R", "top", "main", **pipe | {"length": 2000})
    graph.add_edge("top", "T", "inlet", **pipe | {"status": "closed", "minor_loss": 9000})
    graph.add_edge("T", "foot", "outlet", **pipe | {"status": "cv"})
    graph.add_edge("top", "foot", "bypass", **pipe | {"diameter": 0.001})
    graph.add_edge("foot", "village", "street", **pipe | {"length": 500})
    graph.graph["controls"] = [
        "LINK inlet OPEN IF NODE T BELOW 2",
        "LINK inlet CLOSED IF NODE T ABOVE 4.5",
    ]
    return graph


@pytest.mark.parametrize("seed", range(3))
def test_a_repair_finds_the_change_that_puts_a_switch_off(seed):
    limits = Limits(min_pressure=20, no_worse=True)
    problem = PipeProblem(village(), SIZES, limits, decisions=UPGRADE, demand_factor=1.3)
    space, start = SearchSpace(problem._sizing), problem._sizing.starts[1]
    assert audit(problem.verify(start).inp).low["foot"] == pytest.approx(2, abs=0.01)
    run = AnnealingRun(space, start, WARM, 15, np.random.default_rng(seed))
    run.repair(start)
    advance(space, TimeSlice(run, np.inf, np.inf))
    assert run.best.violation == 0
    assert audit(problem.verify(run.best.values).inp).low["foot"] > 2.2


def test_the_search_is_not_given_the_levels_of_a_run_that_does_not_converge():
    graph = town({"controls": CONTROLS})
    graph.add_edge("J1", "J2", "second", length=900, diameter=0.15, roughness=130)
    converged = epanet.simulate(graph).heads["T"].iloc[-1]
    graph.graph["options"] = {"trials": 1, "unbalanced": "continue"}
    sizing = PipeProblem(graph, FINE, Limits(min_pressure=20))._sizing
    point = sizing.operating_point(sizing.starts[1])
    (period,) = point.periods
    assert point.violation > point.shortfall and Status.UNBALANCED in period.statuses
    assert period.head[-1, sizing.arrays.node_index["T"]] == pytest.approx(converged, abs=1e-3)
