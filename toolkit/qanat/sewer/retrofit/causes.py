"""Why a model floods even with the largest pipes, and what to do about it."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from qanat.core.errors import listing
from qanat.core.units import show
from qanat.results import Cause, Check
from qanat.sewer.problem import Waiver
from qanat.sewer.retrofit.chokes import Chokes, described
from qanat.sewer.retrofit.decisions.conduit_size import size_limits
from qanat.sewer.retrofit.problem import RetrofitProblem
from qanat.sewer.retrofit.unavoidable import Failures
from qanat.sewer.retrofit.upsizing import friction_losses
from qanat.swmm import Statistics

#: A pipe is too small if its friction makes up this share of the fall in level across it.
_EXPLAINED = 0.25
#: For each kind of cause, its message and its hint.
_WORDING = {
    "tailwater": (
        "The water at outfall {culprits} rises to {level}, above the {rim} of {nodes}. No pipe "
        "size can drain them then.",
        "Check the outfall's stage. Otherwise raise those rims, or pump the water out.",
    ),
    "shallow_node": (
        "Nodes {nodes} are less deep than min_freeboard.",
        "Check their depths, or lower --min-freeboard.",
    ),
    "no_outlet": (
        "{even} The water has no way out that lies low enough.",
        "Check the inverts and offsets of the links below them, or add an outlet.",
    ),
    "fixed_link": (
        "{even} The water backs up from what is not resized: {links}.",
        "Enlarge that in the model. A conduit is resized if it is CIRCULAR and not locked.",
    ),
    "catalogue": (
        "{even} The catalogue has no pipe larger than {largest}, and conduits {culprits} need one.",
        "Add larger pipes to the catalogue, or barrels to those conduits in the model.",
    ),
    "cover": (
        "{even} Conduits {culprits} are too small, and no larger pipe fits below the ground there.",
        "Lower those conduits or give them more barrels in the model{or_less_cover}.",
    ),
    "telescoping": (
        "{even} Conduits {culprits} are too small, and a larger pipe would drain into a smaller "
        "conduit that cannot grow.",
        "Enlarge the conduits downstream in the model, or leave out --telescoping.",
    ),
    "surge": (
        "Nodes {nodes} still spill with the largest pipes that may be used, but for less than a "
        "minute, as they do when a pipe fills suddenly.",
        "If the model uses EXTRAN, compare it with --surcharge-method slot.",
    ),
    "no_depth": (
        "Nodes {nodes} have no depth, so they flood as soon as their highest link is full.",
        "Give them their maximum depth in the model.",
    ),
    "surcharge_depth": (
        "Nodes {nodes} have a surcharge depth, which is not relied on.",
        "If their covers are sealed, say so with --sealed {all_nodes}",
    ),
}


def node_causes(
    problem: RetrofitProblem, violations: Sequence[Check], oversized: Failures, waiver: Waiver
) -> list[Cause]:
    """The causes for the nodes that fail both in a design and with the largest pipes."""
    failing = [c.element for c in violations if c.limit in ("flooding", "min_freeboard")]
    nodes = [node for node in oversized.nodes if node in failing]
    if any(check.limit == "max_flood_volume" for check in violations):
        nodes += oversized.over_the_volume
    causes = list(_causes(problem, nodes, oversized))
    if causes and failing:
        # One flag must name them all.
        accepted = (*problem.limits.allow_flooding, *failing, *waiver.flooding, *waiver.freeboard)
        names = ",".join(map(str, dict.fromkeys(accepted)))
        hint = f"{causes[0].hint} To accept the flooding instead, give --allow-flooding {names}"
        causes[0] = replace(causes[0], hint=hint)
    return causes


def _causes(
    problem: RetrofitProblem, nodes: Collection[Hashable], oversized: Failures
) -> Iterator[Cause]:
    existing, runs = problem.existing, oversized.runs
    chokes = [Chokes(existing, run) for run in runs]
    limits = size_limits(problem.site, problem.sizes.options)
    found: dict[str, dict[Hashable, Hashable | None]] = defaultdict(dict)
    diagnoses = {}
    for node in nodes:
        row = existing.node_rows[node]
        worst = max(chokes, key=lambda c: (c.run.flood_volume[row], c.run.peak_depth[row]))
        diagnoses[node] = _diagnosis(problem, worst, row, limits)
    lasting = {each for node, each in diagnoses.items() if each[0] and node not in oversized.surges}
    for node, (kind, culprit) in diagnoses.items():
        # A brief spill does not show that a fixed link chokes, unless other nodes show it too.
        is_shown = (kind, culprit) in lasting or kind not in ("", "fixed_link")
        if node in oversized.surges and not is_shown:
            kind, culprit = "surge", None
        if kind:
            found[kind][node] = culprit
        if np.isnan(existing.ground[existing.node_rows[node]]):
            found["no_depth"][node] = None
        if node in existing.unsealed:
            found["surcharge_depth"][node] = None
    for kind in (kind for kind in _WORDING if kind in found):
        yield _cause(problem, kind, found[kind], runs)


def _diagnosis(
    problem: RetrofitProblem, chokes: Chokes, node: int, limits: Sequence[str]
) -> tuple[str, Hashable | None]:
    """The kind of cause for a node, or nothing if the run shows none; and what is to blame."""
    existing, run, (link, end) = problem.existing, chokes.run, chokes.below(node)
    rim = np.fmin(existing.ground[node], run.invert[node] + run.full_depth[node])
    if existing.sealed[node]:
        highest = rim + existing.surcharge_depth[node]
    else:
        highest = rim - problem.limits.min_freeboard
    if highest < run.invert[node]:
        return "shallow_node", None
    if end is not None and chokes.head[end] >= highest:
        outfall = existing.graph.nodes[chokes.nodes[end]]
        if outfall.get("boundary") in ("fixed", "tidal", "timeseries"):
            return "tailwater", chokes.nodes[end]
    if link < 0 or chokes.sill(link) > highest:
        return "no_outlet", None
    if (
        end is not None
        and chokes.nodes[end] not in existing.outfalls
        and chokes.head[end] > highest
    ):
        return "no_outlet", None
    if (pipe := existing.drainage.pipe_of[link]) < 0:
        return "fixed_link", chokes.links[link]
    # The peaks at a pipe's two ends can also differ because of a wave. Its flow must explain them.
    options, (upper, lower) = problem.sizes.options, existing.drainage.ends[:, link]
    friction = friction_losses(existing, options, run.peak_flow)[pipe, -1]
    is_pressed = friction >= _EXPLAINED * (chokes.head[upper] - chokes.head[lower])
    is_too_deep = upper == node and not chokes.is_full(link, options.diameter[pipe, -1])
    return (limits[pipe], chokes.links[link]) if is_pressed or is_too_deep else ("", None)


def _cause(
    problem: RetrofitProblem,
    kind: str,
    blamed: dict[Hashable, Hashable | None],
    runs: Sequence[Statistics],
) -> Cause:
    existing, nodes = problem.existing, list(blamed)
    culprits = [each for each in dict.fromkeys(blamed.values()) if each is not None]
    failure = "the water is too high" if problem.limits.min_freeboard else "there is flooding"
    words = {
        "nodes": listing(nodes),
        "all_nodes": ",".join(map(str, nodes)),
        "culprits": listing(culprits),
        "even": f"Even with the largest pipes that may be used, {failure} at {listing(nodes)}.",
        "rim": "highest allowed level" if problem.limits.min_freeboard else "rim",
        "largest": f"{1000 * problem.prices.sizes.diameter[-1]:g} mm",
        "or_less_cover": ", or lower --min-cover" if problem.limits.min_cover else "",
    }
    if kind == "fixed_link":
        words["links"] = listing(described(existing, link) for link in culprits)
    if kind == "tailwater":
        rows = [existing.node_rows[node] for node in culprits]
        level = max((run.invert + run.peak_depth)[rows].max() for run in runs)
        words["level"] = show(level, "length", existing.system, 6, decimals=2)
    message, hint = (text.format_map(words) for text in _WORDING[kind])
    return Cause(kind, (*culprits, *nodes), message, hint)


def continuity_causes(problem: RetrofitProblem, violations: Sequence[Check]) -> Iterator[Cause]:
    """A cause if the water does not balance, and did not before the design either."""
    errors = [check.value for check in violations if check.limit == "max_continuity_error"]
    runs = problem.strict_runs(problem.existing_runs)
    own = max((abs(run.continuity_error) for run in runs), default=0.0)
    if errors and own > (limit := problem.limits.max_continuity_error or math.inf):
        message = (
            f"The model's own continuity error is {100 * own:.2g}% by dynamic wave at 1 s steps, "
            f"before any pipe is changed. The limit is {100 * limit:g}%."
        )
        accepted = math.ceil(100 * max(own, *errors) + 0.5) / 100
        hint = "SWMM's report on the model names the nodes with the highest errors: correct those."
        if accepted <= 0.5:
            hint += f" To accept it instead, give --max-continuity-error {accepted:g}"
        yield Cause("continuity", (), message, hint)
