"""What a what-if study returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Any

import networkx as nx

from qanat.core.errors import listing
from qanat.core.units import Quantity, show
from qanat.results import Result
from qanat.whatif.checkpoint import TABLE, Rows
from qanat.whatif.simulators.base import OK, Row

if TYPE_CHECKING:
    import pandas as pd

_TEXT = (
    "status",
    "detail",
    "warnings",
    "changes",
    "min_pressure_node",
    "fire_flow_limited_by",
    "worst_flooded_node",
)
_WORST_SHOWN = 5
#: The measures that describe a scenario in a line, and their wording.
_WORDING: Mapping[str, tuple[Quantity, str]] = {
    "fire_flow_m3s": ("flow", "fire flow {}"),
    "unserved_demand_m3s": ("flow", "unserved {}"),
    "nodes_below_limit": ("number", "nodes below the limit {}"),
    "min_pressure_m": ("pressure", "lowest pressure {}"),
    "flood_volume_m3": ("volume", "flooding {}"),
    "flooded_nodes": ("number", "flooded nodes {}"),
    "peak_outflow_m3s": ("flow", "peak outflow {}"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WhatIf(Result):
    """A ranked row for each scenario. Weak spots are its findings, so it has no violations.

    It has the attributes of `Result`, and these.

    Attributes
    ----------
    network : networkx.MultiDiGraph
        The model as it was given.
    baseline : mapping
        The measures of that model, in SI, under the names of the table's columns.
    settings : mapping
        The required pressure in m, and the time that the scenarios cover.
    total : int
        How many scenarios the study has.
    evaluations : int
        How many of them this run simulated. Any other rows come from a checkpoint.
    seed : int
        The seed of the search.
    """

    kind = "whatif"

    network: nx.MultiDiGraph
    baseline: Mapping[str, Any]
    settings: Mapping[str, Any]
    total: int
    evaluations: int
    seed: int
    _rows: Rows

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """The table, worst first, by scenario name. It stays on disk until you ask for it."""
        return self.worst(len(self._rows))

    def worst(self, count: int = 10) -> pd.DataFrame:
        """The first rows of `scenarios`, without loading the rest.

        Parameters
        ----------
        count : int
            How many rows.

        Returns
        -------
        pandas.DataFrame
            The worst scenarios by name, with their measures in SI.
        """
        import pandas as pd

        table = pd.DataFrame(islice(self._rows.ranked(), count), columns=self._rows.header)
        blank = [name for name in table if name not in _TEXT and table[name].isna().all()]
        types = dict.fromkeys(blank, float) | {"scenario": str, "rank": "Int64"}
        return table.astype(types).set_index("scenario")

    @cached_property
    def statuses(self) -> dict[str, int]:
        """How many scenarios have each status, such as `ok`, `not converged` or `failed`."""
        return self._rows.statuses()

    @property
    def complete(self) -> bool:
        """Whether every scenario has its row, with no limit or Ctrl-C to stop the study short."""
        return sum(self.statuses.values()) == self.total

    def headline(self) -> str:
        done = sum(self.statuses.values())
        count = f"{done:,}" if self.complete else f"Stopped after {done:,} of {self.total:,}"
        troubles = [f"{n:,} {status}" for status, n in self.statuses.items() if status != OK]
        lines = [f"{count} scenario{'' if self.total == 1 else 's'}", *troubles]
        if "fire_flow_shortfall_m3s" in self._rows.header and (
            short := self._rows.count_above("fire_flow_shortfall_m3s", 0)
        ):
            lines.append(f"{short:,} short of the fire flow")
        worst = [f"; the worst is {row['scenario']}" for row in self._worst_ranked(1)]
        return listing(lines) + "".join(worst)

    def details(self) -> list[str]:
        rows = [{**self.baseline, "scenario": "(baseline)"}, *self._worst_ranked(_WORST_SHOWN)]
        return [f"{row['scenario']}: {self._describe(row)}" for row in rows]

    def _worst_ranked(self, count: int) -> list[Row]:
        """The worst rows that have a rank."""
        rows = (dict(zip(self._rows.header, row, strict=True)) for row in self._rows.ranked())
        return list(takewhile(lambda row: row["status"] == OK, islice(rows, count)))

    def _describe(self, row: Row) -> str:
        return ", ".join(
            wording.format(show(row[name], quantity, self.units))
            for name, (quantity, wording) in _WORDING.items()
            if row.get(name) is not None
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "complete": self.complete,
            "scenarios": self.total,
            "evaluations": self.evaluations,
            "seed": self.seed,
            "statuses": self.statuses,
            **self.settings,
            "baseline": dict(self.baseline),
            "worst": self._worst_ranked(_WORST_SHOWN),
        }

    def files(self) -> Mapping[str, bytes | Iterable[bytes]]:
        return {TABLE: self._rows.csv()}
