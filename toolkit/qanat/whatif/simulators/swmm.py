"""Scenarios on a SWMM model: what floods."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import ClassVar

import networkx as nx
import numpy as np

from qanat import swmm
from qanat.core.errors import EngineError, listing
from qanat.swmm import engine
from qanat.swmm.edits import options_of, until_storm_has_passed
from qanat.swmm.file_units import SwmmUnits
from qanat.swmm.notes import input_notes, uncounted_notes
from qanat.swmm.options import duration
from qanat.swmm.rims import SAMPLES, manholes, stated_rims, unspilt_heights
from qanat.swmm.simulation import Simulation, level_remarks, reporting_interval, simulation_of
from qanat.swmm.variant import SwmmVariant
from qanat.whatif.changes.elements import Elements
from qanat.whatif.scenarios.families import Scenario
from qanat.whatif.simulators.base import NOT_CONVERGED, OK, Measure, Row, Simulator

_SYSTEM_OUTFLOW = re.compile(rb"Outfall Loading Summary.*?^ *System +\S+ +\S+ +(\S+)", re.S | re.M)


class SwmmSimulator(Simulator):
    """A sewer or drainage network, run at its own settings until its storm has passed."""

    columns = (
        "flood_volume_m3",
        "flooded_nodes",
        "worst_flooded_node",
        "peak_outflow_m3s",
        "outflow_volume_m3",
        "continuity_error",
    )
    ranking: ClassVar = {"flood_volume_m3": True, "flooded_nodes": True, "peak_outflow_m3s": True}

    def __init__(
        self, network: nx.MultiDiGraph, elements: Elements, measures: Mapping[str, Measure]
    ) -> None:
        given = swmm.to_model(network)
        self._model = model = until_storm_has_passed(given)
        super().__init__(elements, measures)
        self._network = network if measures else None
        self._nodes = [str(node) for node in network]
        self._rims = np.where(manholes(network), stated_rims(network), np.nan)
        self._interval = duration(options_of(model)) / SAMPLES
        if measures:
            self._interval = reporting_interval(network)
        self._outfalls = np.flatnonzero([k == "outfall" for _, k in network.nodes(data="type")])
        self._unit = SwmmUnits.of(network.graph["flow_units"])
        self.differences = {
            "flood_volume_m3": "flood_volume_change_m3",
            "flooded_nodes": "flooded_nodes_change",
            "peak_outflow_m3s": "peak_outflow_change_m3s",
        }
        self.engine, warnings = engine.check(model)
        self.units = self._unit.system
        # Each thread has a SWMM process of its own.
        self.releases_gil = not measures
        self.identity = [model.data, *model.files.values()]
        if model.data != given.data:
            self.identity_if_ended_early = [given.data, *given.files.values()]
        self.settings = {"period": True}
        self.notes = [
            "Flood volume is all that spilled from the nodes, whether it was lost or ponded.",
            *input_notes(network, model),
            *uncounted_notes(network),
            *(f"SWMM {warning}" for warning in warnings[:3]),
        ]

    def simulate(self, scenario: Scenario) -> tuple[Row, Simulation | None]:
        variant = SwmmVariant(self._model)
        for change in scenario.changes:
            change.apply_swmm(variant, change.targets(self.elements))
        result = swmm.run(variant.model, max_error=math.inf, interval=self._interval)
        if isinstance(result, swmm.Failure):
            raise EngineError(result.message)
        flows = dict(zip(self._model.link_ids, result.peak_flow, strict=True))
        if leaking := [link for link in variant.closed if flows[link]]:
            raise EngineError(f"SWMM lets water through the closed links {listing(leaking)}")
        heights = unspilt_heights(self._rims, result)
        flooded = int((result.flood_volume + heights > 0).sum())
        severity = result.flood_volume if result.flood_volume.any() else heights
        row = {
            "status": OK,
            "flood_volume_m3": float(result.flood_volume.sum()),
            "flooded_nodes": flooded,
            "worst_flooded_node": self._nodes[severity.argmax()] if flooded else None,
            "peak_outflow_m3s": self._peak_outflow(result),
            "outflow_volume_m3": result.outflow_volume,
            "continuity_error": result.continuity_error,
        }
        if remarks := list(level_remarks(self._nodes, self._rims, result, self.units)):
            row["detail"] = "; ".join(remarks)
        if abs(result.continuity_error) > engine.UNSTABLE:
            detail = f"the routing is unstable: continuity error {result.continuity_error:.1%}"
            row |= {"status": NOT_CONVERGED, "detail": detail}
        return row, None if self._network is None else simulation_of(self._network, result)

    def _peak_outflow(self, result: swmm.Statistics) -> float | None:
        """The peak of the outfalls together, which only the report gives, and to few digits."""
        peaks = result.peak_inflow[self._outfalls]
        if len(peaks) < 2:
            return float(peaks.sum())
        total = _SYSTEM_OUTFLOW.search(result.report)
        return float(total[1]) * self._unit.flow if total else None
