"""The choice of a size for some conduits of a model."""

from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import networkx as nx
import numpy as np

from qanat import swmm
from qanat.constraints import Inequality
from qanat.core.arrays import Floats
from qanat.core.errors import require_choice
from qanat.core.units import show
from qanat.sewer.constraints.base import search_excess
from qanat.sewer.duration import probe_storm
from qanat.sewer.limits import Limits, Storm
from qanat.sewer.problem import DesignProblem, Waiver
from qanat.sewer.retrofit import constraints, decisions
from qanat.sewer.retrofit.constraints.outflow import outflow_bounds, outflow_limits
from qanat.sewer.retrofit.existing_model import ExistingModel
from qanat.sewer.retrofit.notes import notes_on_design, notes_on_options
from qanat.sewer.retrofit.site import RetrofitSite, RetrofitSolution
from qanat.sewer.runs import SURCHARGE_METHODS, Fidelity, RunCase, could_hide_floods, model_for
from qanat.sewer.solution import Geometry
from qanat.swmm import Model, Statistics
from qanat.swmm.edits import options_of, with_stored_runoff
from qanat.swmm.notes import input_notes
from qanat.swmm.options import duration
from qanat.swmm.rims import LEVEL_TOLERANCE

#: The limits of which one long run at coarse steps says too little.
_NOT_PROBED = ("max_continuity_error", "max_outflow")


class RetrofitProblem(DesignProblem[RetrofitSolution]):
    """A design starts with each pipe's position among its own options."""

    def __init__(self, site: RetrofitSite, storms: Sequence[Storm], methods: Sequence[str]) -> None:
        made = [kind(site) for kind in decisions.DECISIONS]
        super().__init__(made, [kind() for kind in constraints.CONSTRAINTS])
        self.site, self.sizes, self.storms, existing = site, made[0], storms, site.existing
        self.existing, self.prices, self.limits = existing, site.prices, site.limits
        self.pipes, self.neighbours = existing.pipes, existing.neighbours
        self.reference = self.snap(self.reference)
        self.notes = existing.notes
        if site.given is None:
            self.notes += notes_on_options(site, self.sizes.options)
        self.geometry = _geometry(existing, self.limits)
        #: The limit at each outfall that has one.
        self._outflow_limits = outflow_limits(existing, self.limits)
        self._storm_models = [swmm.with_storm(existing.model, s.scale, s.series) for s in storms]
        self.notes += (n for m in self._storm_models for n in input_notes(existing.graph, m))
        self._probes = [
            probe_storm(model, existing.open_nodes, self._unlimited) for model in self._storm_models
        ]
        self.strict_seconds = sum(probe.strict_seconds for probe in self._probes)
        self.durations = [probe.duration for probe in self._probes]
        if self._outflow_limits or self.limits.max_flood_volume:
            # A pond lets its water go long after the peaks, and a volume adds up to the end.
            self.durations = [replace(each, peaks=each.whole) for each in self.durations]
        self._models: dict[tuple[RunCase, Fidelity], Model] = {}
        self._waived: dict[Waiver, Self] = {}
        self.cases = list(self._cases(methods))
        self._run_existing()

    @property
    def _unlimited(self) -> set[Hashable]:
        """The nodes whose level is not limited, though it is in a study that allows no flooding."""
        freed = self.geometry.unlimited & ~self.existing.geometry.unlimited
        return set(compress(self.geometry.nodes, freed))

    def _run_existing(self) -> None:
        """Make the runs to which a `max_outflow` of "existing" refers."""
        if "existing" not in self._outflow_limits.values():
            return
        for case in (case for case in self.cases if case not in self.existing_runs):
            result = self.unchanged().full_run(self.reference, case, pyswmm=True).result
            if isinstance(result, swmm.Failure):
                raise result.error(self.existing.model.file)
            self.existing_runs[case] = result

    def unchanged(self) -> Self:
        """This problem without its decisions, so that any design runs as the existing model."""
        unchanged = copy(self)
        unchanged.decisions = []
        return unchanged

    def before(self, design: Floats) -> Self:
        sizes_only = all(each is self.sizes or not len(each.lower) for each in self.decisions)
        return self if sizes_only and not self.solution(design).is_new.any() else self.unchanged()

    def waiving(self, waiver: Waiver) -> Self:
        if waiver not in self._waived:
            waived, at, limits = copy(self), self.geometry, self.limits
            flooding = np.array([node in waiver.flooding for node in at.nodes], dtype=bool)
            freed = flooding | [node in waiver.freeboard for node in at.nodes]
            flooding |= at.may_flood
            waived.geometry = replace(at, may_flood=flooding, unlimited=at.unlimited | freed)
            volume = waiver.flood_volume or limits.max_flood_volume
            allowed = list(compress(at.nodes, flooding))
            waived.limits = replace(
                limits,
                allow_flooding=allowed,
                max_flood_volume=volume if allowed else None,
                max_continuity_error=None if waiver.continuity else limits.max_continuity_error,
            )
            waived._models, waived._waived = {}, {}
            self._waived[waiver] = waived
        return self._waived[waiver]

    def under_both_methods(self) -> Self:
        """This problem as `surcharge_method = "both"` states it."""
        both, strict = copy(self), self.cases_at(Fidelity.COARSE)
        others = [RunCase(case.storm, method) for case in strict for method in SURCHARGE_METHODS]
        both.cases, both._waived = list(dict.fromkeys([*self.cases, *others])), {}
        both._run_existing()
        return both

    def may_need_no_change(self) -> bool:
        """Whether the model kept its limits in the runs that found the storms' durations."""
        solution = self.solution(self.reference)
        if self.has_user_terms or solution.is_new.any():
            return False
        for storm, probe in enumerate(self._probes):
            if probe.result is None:
                return False
            probed = self.in_run(solution, RunCase(storm, "slot"), probe.result)
            for each in self.inequalities(probed):
                if each.limit not in _NOT_PROBED and (search_excess(each) > 0).any():
                    return False
        return True

    @property
    def probed_error(self) -> float:
        """The existing model's largest continuity error in those runs."""
        results = (probe.result for probe in self._probes if probe.result is not None)
        return max((abs(result.continuity_error) for result in results), default=0.0)

    def limits_of(self, case: RunCase) -> Limits:
        limits = super().limits_of(case)
        if not self._outflow_limits:
            return limits
        existing = self.existing_runs.get(case)
        peaks = self.outfall_peaks([existing] if isinstance(existing, Statistics) else [])
        return replace(limits, max_outflow=outflow_bounds(self._outflow_limits, peaks))

    def outfall_peaks(self, runs: Sequence[Statistics]) -> dict[Hashable, float]:
        if not runs:
            return {}
        peaks = np.max([self.existing.outflows(run) for run in runs], axis=0)
        return dict(zip(self.existing.outfalls, peaks.tolist(), strict=True))

    def _cases(self, methods: Sequence[str]) -> Iterator[RunCase]:
        for storm, length in enumerate(self.durations):
            own = duration(options_of(self._storm_models[storm]))
            if length.whole > own:
                self.notes.append(
                    f"The model ends after {show(own, 'time')}, before its storm has passed. "
                    f"The design was also verified over {show(length.whole, 'time')}."
                )
            if (
                length.whole > own
                or self.existing.unsealed
                or could_hide_floods(self.existing.model)
            ):
                yield RunCase(storm, methods[0], as_given=True)
            yield from (RunCase(storm, method) for method in methods)

    def base_model(self, design: Floats, case: RunCase, fidelity: Fidelity) -> Model:
        if (case, fidelity) not in self._models:
            storm, length = self._storm_models[case.storm], self.durations[case.storm]
            open_nodes = self.existing.open_nodes
            model = model_for(storm, case, fidelity, length, open_nodes, self._unlimited)
            is_coarse = fidelity == Fidelity.COARSE
            self._models[case, fidelity] = with_stored_runoff(model) if is_coarse else model
        return self._models[case, fidelity]

    def base_network(self, design: Floats) -> nx.MultiDiGraph:
        return swmm.load(self.existing.graph)

    def solution(self, design: Floats, runs: Sequence[Statistics] = ()) -> RetrofitSolution:
        diameter = self.sizes.chosen(design, self.sizes.options.diameter)
        geometry = replace(self.geometry, diameter=diameter)
        is_new = self.sizes.chosen(design, self.sizes.options.size) >= 0
        return RetrofitSolution(design, self.limits, geometry, runs, self.site, is_new)

    def notes_on(self, solution: RetrofitSolution) -> Iterator[str]:
        yield from self.notes
        yield from notes_on_design(solution, self.strict_runs(self.existing_runs))

    def diagnostics(self, solution: RetrofitSolution, inequalities: Sequence[Inequality]) -> Floats:
        """The excess at each node and pipe, then each node's peak head and each link's flow."""
        nodes, pipes = np.zeros(len(self.existing.graph)), np.zeros(len(self.pipes))
        for each in inequalities:
            if each.limit == "max_outflow":
                # No wider pipe lowers it.
                continue
            if each.element_type == "node":
                rows = [self.existing.node_rows[node] for node in each.elements]
                nodes[rows] = np.maximum(nodes[rows], search_excess(each))
            elif each.element_type == "pipe" and each.upper:
                np.maximum.at(pipes, solution.pipes_near(each), search_excess(each))
        heads = solution.peak("invert") + solution.peak("peak_depth")
        return np.concatenate([nodes, pipes, heads, solution.peak("peak_flow")])

    def split(self, diagnostics: Floats) -> list[Floats]:
        """The four parts of the `diagnostics`."""
        nodes = len(self.existing.graph)
        return np.split(diagnostics.astype(float), np.cumsum([nodes, len(self.pipes), nodes]))

    def schedule(self, solution: RetrofitSolution) -> dict[str, Any]:
        existing, options, nodes = self.existing, self.sizes.options, list(self.existing.graph)
        size = self.sizes.chosen(solution.design, options.size)
        return {
            "from": [nodes[row] for row in existing.ends[0]],
            "to": [nodes[row] for row in existing.ends[1]],
            "product": [self.prices.sizes.names[index] if index >= 0 else "kept" for index in size],
            "diameter_mm": (1000 * solution.geometry.diameter).round(6),
            "existing_diameter_mm": (1000 * existing.diameter).round(6),
            "length_m": existing.length,
            "slope": (existing.inverts[0] - existing.inverts[1]) / existing.length,
            "pump": 0,
            "upper_ground_m": existing.ground[existing.ends[0]],
            "lower_ground_m": existing.ground[existing.ends[1]],
            "upper_invert_m": existing.inverts[0],
            "lower_invert_m": existing.inverts[1],
            "cost": self.sizes.chosen(solution.design, options.cost),
        }


def _geometry(existing: ExistingModel, limits: Limits) -> Geometry:
    """The model's geometry, with the nodes at which the limits allow flooding."""
    at, named = existing.geometry, limits.allow_flooding
    for node in named:
        problem = f"allow_flooding names {node!r}, which is not a node that can flood"
        require_choice(node, at.nodes, problem, file=existing.model.file)
    anywhere = limits.max_flood_volume is not None and not named
    may_flood = np.array([anywhere or node in named for node in at.nodes], dtype=bool)
    # Where SWMM has raised a rim, water above the ground is not counted as a volume.
    raised = existing.full_depth[at.node_rows] > at.rim + LEVEL_TOLERANCE
    freed = may_flood & ~raised if limits.max_flood_volume else may_flood
    return replace(at, may_flood=may_flood, unlimited=at.unlimited | freed)
