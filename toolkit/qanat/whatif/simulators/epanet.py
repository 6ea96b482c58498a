"""Scenarios on an EPANET model: who goes without water or pressure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar, Literal

import networkx as nx
import numpy as np

from qanat import epanet
from qanat.core.errors import EngineError, QanatError
from qanat.core.units import HOUR, PSI, show
from qanat.epanet.engine.audited import is_better, reason
from qanat.epanet.engine.supply import same_state
from qanat.epanet.engine.variant import EpanetVariant
from qanat.epanet.engine.versions import other_version, reading, reads_as
from qanat.whatif.changes.elements import Elements
from qanat.whatif.scenarios.families import Scenario
from qanat.whatif.simulators.base import FAILED, Measure, Row, Simulator, failure
from qanat.whatif.simulators.epanet_run import Hydraulics, OpenModel, ScenarioRun

#: The least that codes commonly allow, even during a fire.
DEFAULT_PRESSURE = 20 * PSI
#: From here on a run's time is the engine's, so threads and a faster engine gain.
_MANY_LINKS = 1000
#: Instants are audited this many at a time. More would save little, and one finding among them
#: has each audited again alone.
_AUDITED_TOGETHER = 24


class EpanetSimulator(Simulator):
    """A pressurised network at one instant, or over its period if `at` is None."""

    ranking: ClassVar = {
        "unserved_demand_m3s": True,
        "nodes_below_limit": True,
        "min_pressure_m": False,
        "todini_index": False,
    }

    def __init__(
        self,
        network: nx.MultiDiGraph,
        elements: Elements,
        min_pressure: float | None,
        at: int | Literal["peak"] | None,
        measures: Mapping[str, Measure],
    ) -> None:
        super().__init__(elements, measures)
        self._model = epanet.to_model(network)
        own = network.graph["options"]
        declared = own.get("required_pressure") if own.get("demand_model") == "pda" else None
        self._pressure = (declared or DEFAULT_PRESSURE) if min_pressure is None else min_pressure
        self._own_limits = nx.get_node_attributes(network, "min_pressure")
        self._at = EpanetVariant(self._model, self._pressure, 0).peak_time() if at == "peak" else at
        self._version: str | None = None
        if self._newer_is_better():
            self._version = "2.3"
            older = self._open_model
            self._open_model, self._other_model = self._other_model or older, older
        variant = self._open_model.variant
        self.engine, self.units = variant.project.engine, variant.project.unit_system
        over_time = self._at is None and variant.duration > 0
        self._set_columns(over_time)
        self.releases_gil = variant.project.link_count >= _MANY_LINKS and not measures
        self.settings = {"min_pressure": self._pressure, "period": over_time, "at": self._at}
        self.identity = [self._model.data, repr((self.settings, self._own_limits)).encode()]
        self.notes = [
            self._pressure_note(min_pressure is not None, bool(declared)),
            *self._time_note(variant.duration),
            *variant.project.notes,
        ]

    def _newer_is_better(self) -> bool:
        """EPANET 2.3 is twice as fast. It takes a large model's instants if it agrees with 2.2.

        Over a period the versions part ways where tanks fill and empty, so that stays with 2.2.
        """
        usual = self._open_model.variant
        if usual.project.link_count < _MANY_LINKS or (self._at is None and usual.duration):
            return False
        newer = self._other_model if usual.project.version == "2.2" else None
        return newer is not None and same_state(usual, newer.variant)

    def _set_columns(self, over_time: bool) -> None:
        self.columns = (
            "unserved_demand_m3s",
            *["unserved_volume_m3"] * over_time,
            "nodes_below_limit",
            "nodes_cut_off",
            "min_pressure_m",
            "min_pressure_node",
            *["min_pressure_time_s"] * over_time,
            "todini_index",
            "leakage_m3s",
            "warnings",
        )
        self.differences = {
            "unserved_demand_m3s": "unserved_demand_change_m3s",
            "nodes_below_limit": "nodes_below_limit_change",
            "min_pressure_m": "min_pressure_change_m",
            "todini_index": "todini_index_change",
        }

    def _pressure_note(self, given: bool, declared: bool) -> str:
        pressure = show(self._pressure, "pressure", self.units)
        note = f"The required pressure is {pressure}; demand falls off below it."
        if given:
            return note
        origin = "is the model's own" if declared else "is the default, 20 psi"
        return f"{note} That {origin}; set another with min_pressure (--min-pressure)."

    def _time_note(self, duration: int) -> list[str]:
        hours = f"{duration / HOUR:g} h"
        if self._at is None:
            if not duration:
                return ["The model has no duration, so its period is one instant."]
            return [f"Each scenario lasts the model's whole {hours}; flows are means over time."]
        if self._at:
            return [
                f"Each scenario is one instant, with patterns at {self._at / HOUR:g} h, and with "
                "tanks and controls as at the start."
            ]
        if not duration:
            return ["Each scenario is one instant, the model's steady state."]
        return [
            f"Each scenario is one instant, the start of the model's {hours}. Choose another with "
            "at (--at peak), or all of it with period (--period)."
        ]

    def _open(self, version: str | None) -> OpenModel:
        variant = EpanetVariant(self._model, self._pressure, self._at, version)
        limits = np.full(variant.project.node_count, np.nan)
        limits[variant.nodes(self._own_limits)] = list(self._own_limits.values())
        return OpenModel(variant, self._pressure, limits)

    @cached_property
    def _open_model(self) -> OpenModel:
        return self._open(self._version)

    @cached_property
    def _other_model(self) -> OpenModel | None:
        """The model in the other version of EPANET, if that one reads the file alike."""
        usual = self._open_model.variant.project
        with suppress(QanatError):
            other = self._open(other_version(usual))
            if reads_as(other.variant.project, reading(usual)):
                return other
        return None

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_open_model", "_other_model")}

    def row(self, scenario: Scenario) -> Row:
        # A worker that cannot open the model must stop the study, not fail its every row.
        _ = self._open_model
        return super().row(scenario)

    def rows(self, scenarios: Sequence[Scenario]) -> list[Row]:
        if self.measures:
            return super().rows(scenarios)
        starts = range(0, len(scenarios), _AUDITED_TOGETHER)
        return [row for k in starts for row in self._rows(scenarios[k : k + _AUDITED_TOGETHER])]

    def _rows(self, scenarios: Sequence[Scenario]) -> list[Row]:
        model, runs, rows = self._open_model, {}, {}
        for k, scenario in enumerate(scenarios):
            try:
                runs[k] = model.begin(scenario, self.elements, keep_steps=False)
            except QanatError as error:
                rows[k] = failure(error)
        model.finish(list(runs.values()))
        for k, run in runs.items():
            try:
                rows[k], _ = self._in_better_version(scenarios[k], run)
            except QanatError as error:
                rows[k] = failure(error)
        return [rows[k] for k in range(len(scenarios))]

    def simulate(self, scenario: Scenario) -> tuple[Row, Hydraulics | None]:
        run = self._open_model.run(scenario, self.elements, keep_steps=bool(self.measures))
        return self._in_better_version(scenario, run)

    def _in_better_version(
        self, scenario: Scenario, run: ScenarioRun
    ) -> tuple[Row, Hydraulics | None]:
        """The outcome of this run or, if that is in doubt, of a better one in the other version."""
        if run.doubts and (other := self._other_model):
            second = other.run(scenario, self.elements, keep_steps=bool(self.measures))
            if second.row["status"] != FAILED and is_better(second.doubts, run.doubts):
                second.warnings.insert(
                    0, reason(self.engine, other.variant.project.engine, run.doubts)
                )
                run = second
        if run.row["status"] == FAILED:
            raise EngineError(run.row["detail"])
        return run.row | {"warnings": " ".join(dict.fromkeys(run.warnings)) or None}, run.solution
