"""What a design does to each pipe of the network as given."""

from __future__ import annotations

from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from qanat.core.graphs import labels

if TYPE_CHECKING:
    import pandas as pd

    from qanat.pipes import PipeDesign

#: Diameters that differ by less than this share are one nominal size, such as 6 in and 150 mm.
SAME_SIZE = 0.02


class PipeChange(StrEnum):
    """What is done to a pipe, in the words and the order of the page."""

    LARGER = "Replaced, larger"
    SAME_SIZE = "Replaced, same size"
    SMALLER = "Replaced, smaller"
    DUPLICATED = "Duplicated"
    LINED = "Lined"
    ADDED = "Added"
    OMITTED = "Left out"
    KEPT = "Kept"


def is_compared(result: PipeDesign) -> bool:
    """Whether there is a network as given to compare with. One with blank pipes is none."""
    return "existing_min_pressure_m" in result.nodes


def kinds_of_change(pipes: pd.DataFrame) -> Any:
    """The `PipeChange` of each row of a design's pipes, as an array of text."""
    action, before, after = (pipes[k] for k in ("action", "existing_diameter_mm", "diameter_mm"))
    is_new = action == "new"
    # The first condition that holds decides.
    conditions = {
        PipeChange.DUPLICATED: action == "duplicate",
        PipeChange.LINED: action == "line",
        PipeChange.OMITTED: action == "omit",
        PipeChange.ADDED: is_new & (before == 0),
        PipeChange.LARGER: is_new & (after > (1 + SAME_SIZE) * before),
        PipeChange.SMALLER: is_new & (after < (1 - SAME_SIZE) * before),
        PipeChange.SAME_SIZE: is_new,
    }
    return np.select(list(conditions.values()), list(map(str, conditions)), str(PipeChange.KEPT))


def sewer_changes(pipes: pd.DataFrame) -> Any:
    """The same for the pipes of a sewer's upgrade."""
    return kinds_of_change(pipes.assign(action=np.where(pipes["product"] == "kept", "keep", "new")))


def pipe_changes(result: PipeDesign) -> pd.DataFrame | None:
    """The design's pipes with their `change`, a duplicate under the id of the pipe beside it.

    None without a network as given, and for a design that was only verified: its file does not say
    which pipes are new.
    """
    if not is_compared(result) or result.method == "given":
        return None
    pipes = result.pipes
    action, before, change = pipes["action"], pipes["existing_diameter_mm"], kinds_of_change(pipes)
    # A duplicate's id is that of the pipe beside it, with "_dup" and perhaps a number.
    names = {str(name): name for name in pipes.index}
    beside = [
        names.get(str(name).rpartition("_dup")[0], name) if own == "duplicate" else name
        for name, own in action.items()
    ]
    existing = before.to_dict()
    table = pipes.assign(change=change, existing_diameter_mm=[existing[name] for name in beside])
    table = table.set_axis(labels(beside, "id"))
    # A pipe that gains a duplicate counts as duplicated, and not also as kept.
    return table[~(table.index.duplicated(keep=False) & (table["change"] == PipeChange.KEPT))]
