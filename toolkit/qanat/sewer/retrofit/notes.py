"""What the reader of a retrofit should know: which pipes cannot grow, and what a design does."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from qanat.core.errors import listing
from qanat.core.units import show
from qanat.sewer.retrofit.chokes import Chokes, described
from qanat.sewer.retrofit.constraints.outflow import outflow_limits, with_noise
from qanat.sewer.retrofit.constraints.telescoping import narrowings
from qanat.sewer.retrofit.decisions.conduit_size import SizeOptions, size_limits
from qanat.sewer.retrofit.site import RetrofitSite, RetrofitSolution
from qanat.swmm import Statistics

#: A peak outflow that rises by less than this share is not worth a note.
_NOTABLE_RISE = 0.01


def notes_on_options(site: RetrofitSite, options: SizeOptions) -> Iterator[str]:
    """The pipes that have no option but to stay, and why."""
    largest = 1000 * site.prices.sizes.diameter[-1]
    reasons = {
        "catalogue": f"the catalogue has no pipe larger than {largest:g} mm",
        "cover": "no larger pipe of the catalogue fits below the ground there",
        "telescoping": "a larger pipe would drain into a smaller conduit that cannot grow",
    }
    stuck: dict[str, list[Hashable]] = defaultdict(list)
    for pipe, limit in enumerate(size_limits(site, options)):
        if options.size[pipe].max() < 0:
            stuck[limit].append(site.existing.pipes[pipe])
    for limit, pipes in stuck.items():
        yield f"Conduits {listing(pipes)} stay as they are: {reasons[limit]}."


def notes_on_design(solution: RetrofitSolution, before: Sequence[Statistics]) -> Iterator[str]:
    """The notes on a design and its runs, given the runs of the existing model."""
    yield from _sealed_nodes(solution)
    yield from _narrowings(solution)
    yield from _fixed_chokes(solution)
    if before:
        yield from _outflows(solution, before)
        yield from _allowed_flooding(solution, replace(solution, runs=before))


def _sealed_nodes(solution: RetrofitSolution) -> Iterator[str]:
    existing = solution.site.existing
    height = np.where(existing.sealed[solution.geometry.node_rows], -solution.freeboard, 0.0)
    if height.max(initial=0) > 0:
        yield (
            f"Water stands up to {show(height.max(), 'length', existing.system, 3)} above the rims "
            f"of the sealed nodes {listing(compress(solution.geometry.nodes, height > 0))}."
        )


def _narrowings(solution: RetrofitSolution) -> Iterator[str]:
    at, links = solution.geometry, list(solution.site.existing.links)
    joints = [
        f"{at.pipes[pipe]} ({1000 * at.diameter[pipe]:.0f} mm) into {links[link]} "
        f"({1000 * size:.0f} mm)"
        for pipe, link, size in zip(*narrowings(solution), strict=True)
    ]
    if joints and not solution.limits.telescoping:
        yield (
            f"New pipes drain into smaller ones, where debris can lodge: {', '.join(joints)}. "
            "To forbid that, set telescoping (--telescoping)."
        )


def _fixed_chokes(solution: RetrofitSolution) -> Iterator[str]:
    """The full conduits that cannot be resized, and back water up into new pipes."""
    existing, drainage = solution.site.existing, solution.site.existing.drainage
    found: dict[str, None] = {}
    for chokes in (Chokes(existing, run) for run in solution.runs):
        for node in drainage.ends[1, existing.pipe_rows[solution.is_new]].tolist():
            link = chokes.below(node).link
            if link < 0 or drainage.pipe_of[link] >= 0 or np.isinf(drainage.link_sizes[link]):
                continue
            attributes = existing.links[chokes.links[link]]
            if chokes.is_full(link, attributes.get("diameter") or attributes["height"]):
                found[described(existing, chokes.links[link])] = None
    if found:
        yield (
            f"Water backs up into new pipes from a bottleneck that is not resized: "
            f"{listing(found)}. A larger one may make the design cheaper. Only CIRCULAR conduits "
            "that are not locked are resized."
        )


def _outflows(solution: RetrofitSolution, before: Sequence[Statistics]) -> Iterator[str]:
    existing = solution.site.existing
    old, new = (np.max([*map(existing.outflows, runs)], axis=0) for runs in (before, solution.runs))
    limited = outflow_limits(existing, solution.limits)
    rises = [
        f"at {node} from {show(was, 'flow', existing.system, 3)} to "
        f"{show(peak, 'flow', existing.system, 3)}"
        for node, was, peak in zip(existing.outfalls, old, new, strict=True)
        if peak > with_noise(was) * (1 + _NOTABLE_RISE) and node not in limited
    ]
    if rises and solution.is_new.any():
        yield (
            f"The design raises the peak outflow {listing(rises)}. To limit it, set max_outflow "
            '(--max-outflow) to a flow, or to "existing".'
        )


def _allowed_flooding(solution: RetrofitSolution, before: RetrofitSolution) -> Iterator[str]:
    at, system = solution.geometry, solution.site.existing.system
    old, new = (each.peak("flood_volume")[at.node_rows] for each in (before, solution))
    floods = [
        f"{at.nodes[k]} {show(new[k], 'volume', system, 3)} "
        f"({show(old[k], 'volume', system, 3)} before)"
        for k in np.argsort(old - new, kind="stable")
        if (at.may_flood & (new > 0))[k]
    ]
    if floods:
        text = f"Flooding is allowed, and happens, at: {listing(floods)}."
        if solution.limits.max_outflow is not None:
            text += " That water leaves the model, and is not counted in max_outflow."
        if solution.limits.max_flood_volume is None:
            text += " To limit its volume, set max_flood_volume (--max-flood-volume)."
        yield text
