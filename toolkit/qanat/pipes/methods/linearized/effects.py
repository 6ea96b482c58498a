"""The table of effects: what each change of one pipe does to each row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qanat.core.arrays import Floats, Ints
from qanat.core.jit import compiled
from qanat.pipes.linear_rows import Linearization, LinearRows
from qanat.pipes.methods.linearized.sensitivity import Changes, Sensitivity
from qanat.pipes.methods.linearized.space import SearchSpace
from qanat.pipes.methods.linearized.tank_dynamics import TankDynamics

# A broken row is pinned if no move takes away this share of its excess.
_PINNED = 0.05


class Effects(NamedTuple):
    """A column for each row."""

    #: A row for each change of a pipe.
    of_pipes: NDArray[np.float32]
    #: Of a metre more head at the source.
    of_source: Floats
    #: How far each change moves any tank's level at any critical time, as a share of its range.
    level_shift: Floats


class EffectTable:
    """Works out the effects of giving each `pipe` its `option`. The rows are sorted by instant."""

    def __init__(
        self,
        space: SearchSpace,
        linear: Linearization,
        pipe: Ints,
        option: Ints,
        instants: Sequence[tuple[Sensitivity, Changes]],
    ) -> None:
        self._space, self._linear, self._instants = space, linear, instants
        self._pipe, self._option = pipe, option

    def effects(self, rows: LinearRows, tanks: Sequence[TankDynamics | None]) -> Effects:
        """Each effect is the direct one, and that through the levels of each loading's `tanks`."""
        space, pipe, count = self._space, self._pipe, len(self._space.arrays.tanks.nodes)
        effect = np.empty((len(pipe), len(rows.base)), np.float32)
        of_source, shift = rows.on_source.copy(), np.zeros(len(pipe))
        first_move = np.searchsorted(pipe, np.arange(len(space.sizes) + 1))
        levels = {
            at: level
            for loading, dynamics in enumerate(tanks)
            if dynamics is not None
            for at, level in self._level_effects(loading, dynamics).items()
        }
        depth = np.maximum(space.arrays.tanks.top - space.arrays.tanks.bottom, 0.1)
        for at, (sensitivity, changes) in enumerate(self._instants):
            own = slice(*np.searchsorted(rows.instant, [at, at + 1]))
            these = rows.take(own)
            on_push, on_fixed = sensitivity.of_rows(these)
            terms = (changes.push, first_move, self._option, these.pipes, these.own)
            _fill(effect, own.start, on_push, *terms)
            _correct_pairs(effect[:, own], space, these, pipe, changes)
            of_source[own] += on_fixed[count:].sum(axis=0)
            if at in levels:
                # However a switch shifts in time, a level stays within its tank.
                shown, on_time = levels[at][:, :-1]
                of_pipes = shown.clip(-depth, depth)
                on_level = on_fixed[:count].astype(np.float32)
                effect[:, own] += of_pipes.astype(np.float32) @ on_level
                if (these.base > 0).any() and (delay := on_time - shown).any():
                    _put_off_switch(effect[:, own], these.base, delay.clip(-depth, depth), on_level)
                of_source[own] += levels[at][0, -1] @ on_fixed[:count]
                np.maximum(shift, (np.abs(of_pipes) / depth).max(axis=1), out=shift)
        return Effects(effect, of_source, shift)

    def _level_effects(self, loading: int, dynamics: TankDynamics) -> dict[int, Floats]:
        """By instant: both of `level_changes`, for each change and then for the source."""
        linear, tanks = self._linear, self._space.arrays.tanks
        count, links = len(tanks.nodes), tanks.links
        own = [at for at, instant in enumerate(linear.instants) if instant.loading == loading]
        flows = linear.rows(0, links, np.zeros(len(links)), on_flow=1.0, own=[(links, 0.0)])
        inflow, on_level = [], []
        for sensitivity, changes in (self._instants[at] for at in own):
            on_push, on_fixed = (each @ tanks.incidence for each in sensitivity.of_rows(flows))
            of_pipes = changes.push[:, None] * on_push[self._pipe]
            inflow.append(np.vstack([of_pipes, on_fixed[count:].sum(axis=0)]))
            on_level.append(on_fixed[:count].T)
        steps = [linear.instants[at].step for at in own]
        per_inflow = dynamics.level_changes(steps, np.array(on_level))
        levels = np.tensordot(np.hstack(inflow), per_inflow, (1, 3))
        return {at: levels[:, :, k].swapaxes(0, 1) for k, at in enumerate(own)}


def _put_off_switch(
    effect: NDArray[np.float32], excess: Floats, delay: Floats, on_level: NDArray[np.float32]
) -> None:
    """Steer a broken row that a switch has pinned by the levels at the switch's present time.

    If a pressure is too low whenever a tank is down to the level that starts its refilling, no
    small change helps. What does help is to put that moment off until the period is over.
    """
    pinned = np.flatnonzero(-effect.min(axis=0) < _PINNED * excess)
    effect[:, pinned] += delay @ on_level[:, pinned]


def _correct_pairs(
    effect: NDArray[np.float32], space: SearchSpace, rows: LinearRows, pipe: Ints, changes: Changes
) -> None:
    """Share the flow rightly between two pipes side by side, in the rows about their flows."""
    moves, flow_rows = np.flatnonzero(changes.taken_over), np.flatnonzero(rows.on_flow)
    if not (len(moves) and len(flow_rows)):
        return
    ends = space.arrays.ends
    own, beside = space.sizes.links[pipe[moves]], space.beside[pipe[moves]]
    for links, sign in ((own, 1), (beside, np.where(ends[own, 0] == ends[beside, 0], -1, 1))):
        move, row = np.nonzero(links[:, None] == rows.element[flow_rows])
        shift = (sign * changes.taken_over[moves])[move]
        effect[moves[move], flow_rows[row]] += shift * rows.on_flow[flow_rows[row]]


@compiled(fastmath=True)
def _fill(
    effect: NDArray[np.float32],
    first_row: int,
    on_push: Floats,
    push: Floats,
    first_move: Ints,
    option: Ints,
    pipes: Ints,
    own: Floats,
) -> None:
    for pipe in range(len(on_push)):
        for move in range(first_move[pipe], first_move[pipe + 1]):
            target, source, factor = effect[move, first_row:], on_push[pipe], push[move]
            for row in range(len(source)):
                target[row] = factor * source[row]
    for row in range(len(pipes)):
        for side in range(2):
            if pipes[row, side] >= 0:
                for move in range(first_move[pipes[row, side]], first_move[pipes[row, side] + 1]):
                    effect[move, first_row + row] += own[row, side, option[move]]
