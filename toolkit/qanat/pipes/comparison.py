"""How a design operates, beside the network as given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.core.arrays import Floats
from qanat.core.graphs import labels
from qanat.core.units import show
from qanat.epanet.engine.period import Period
from qanat.pipes.compiled_study import CompiledStudy

if TYPE_CHECKING:
    import pandas as pd

# A rise in pumping energy by more than this share gets a note. So does one in the highest pressure,
# if it is also more than so many metres.
_NOTABLE_RISE, _NOTABLE_PRESSURE = 0.1, 10.0


def existing_periods(study: CompiledStudy) -> list[Period]:
    """The runs of the network as given; none if it has blank pipes or EPANET cannot solve it."""
    if not study.existing.is_complete or (
        study.inputs.decisions is None and study.inputs.existing is None
    ):
        return []
    periods = [study.existing.run(at).period for at in range(study.stated)]
    return [] if any(each.halted or not each.solved.any() for each in periods) else periods


def operation(study: CompiledStudy, designed: Period, existing: Period | None) -> dict[str, Any]:
    """The fields of a `PipeDesign` on tanks and energy, from each network's first loading."""
    fields: dict[str, Any] = {"existing_cost": _existing_cost(study) if existing else None}
    for prefix, period in (("", designed), ("existing_", existing)):
        if period is not None and study.has_period(0):
            fields[f"{prefix}energy"] = period.energy if len(period.pumps) else None
            fields[f"{prefix}tank_levels"] = _tank_levels(study, period)
    return fields


def energy_notes(
    study: CompiledStudy, designed: float | None, existing: float | None
) -> Iterator[str]:
    """Energy is not priced, so the cheapest pipes may cost the owner a great deal of it."""
    if designed and existing and designed > (1 + _NOTABLE_RISE) * existing:
        factor = study.inputs.demand_factor
        growth = f", while demand grows by {factor - 1:.0%}" if factor > 1 else ""
        yield (
            f"Pumping energy rises by {designed / existing - 1:.0%}, from {existing:,.0f} to "
            f"{designed:,.0f} kWh over the period{growth}. The cost does not include energy."
        )


def pressure_notes(study: CompiledStudy, designed: Sequence[Period]) -> Iterator[str]:
    """Narrow pipes drive a pump's head up, and that of a pump of constant power without end."""
    arrays, existing = study.arrays, existing_periods(study)
    if not existing or study.limits.max_pressure is not None:
        return

    def highest(periods: Sequence[Period]) -> Floats:
        head = np.vstack([each.head[each.solved] for each in periods]).max(axis=0, initial=-np.inf)
        return np.where(arrays.is_junction, arrays.pressure(head), 0.0)

    now, then = highest(existing), highest(designed)
    if then.max() > max((1 + _NOTABLE_RISE) * now.max(), now.max() + _NOTABLE_PRESSURE):
        before, after = (
            show(x.max(), "pressure", arrays.unit_system, digits=3) for x in (now, then)
        )
        yield (
            f"The highest pressure rises from {before} to {after}, at node "
            f"{arrays.nodes[then.argmax()]}. To limit it, give --max-pressure."
        )


def _tank_levels(study: CompiledStudy, period: Period) -> pd.DataFrame | None:
    import pandas as pd

    arrays, tanks = study.arrays, study.arrays.tanks.nodes
    if not len(tanks):
        return None
    names = labels([arrays.nodes[tank] for tank in tanks], None)
    levels = period.head[:, tanks] - arrays.elevation[tanks]
    return pd.DataFrame(levels, pd.Index(period.times, name="time_s"), names)


def _existing_cost(study: CompiledStudy) -> float | None:
    """What the designed pipes would cost new at their present sizes.

    Prices are interpolated between the catalogue's sizes, from the cheapest class of each.
    """
    links, total = study.sizes.links, 0.0
    for catalog in dict.fromkeys(pipe.catalog for pipe in study.sizes.pipes):
        if catalog is None or np.isnan(catalog.cost[catalog.diameter > 0]).any():
            return None
        rows = np.lexsort((catalog.cost, catalog.diameter))
        rows = rows[catalog.diameter[rows] > 0]
        sizes, first = np.unique(catalog.diameter[rows], return_index=True)
        own = links[[pipe.catalog is catalog for pipe in study.sizes.pipes]]
        own = own[study.existing.diameter[own] > 0]
        price = np.interp(study.existing.diameter[own], sizes, catalog.cost[rows[first]])
        total += float(price @ study.arrays.length[own])
    return total
