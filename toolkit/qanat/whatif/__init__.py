"""What-if studies: many changed versions of one EPANET or SWMM model, ranked against it."""

from qanat.whatif.changes.epanet import (
    AddDemand,
    Age,
    FireFlow,
    Leak,
    ScaleDemand,
    ScaleRoughness,
    SourceLevel,
)
from qanat.whatif.changes.links import Close, Resize
from qanat.whatif.changes.swmm import (
    Block,
    Imperviousness,
    OutfallLevel,
    ReplaceInflow,
    ReplaceRain,
    ScaleInflow,
    ScaleRain,
)
from qanat.whatif.result import WhatIf
from qanat.whatif.runner import Limits, run
from qanat.whatif.scenarios.families import (
    Scenario,
    Scenarios,
    close_each_pipe,
    fire_flow,
    hydrant_openings,
    monte_carlo,
    sweep,
)
from qanat.whatif.scenarios.from_table import read_scenarios

__all__ = [
    "AddDemand",
    "Age",
    "Block",
    "Close",
    "FireFlow",
    "Imperviousness",
    "Leak",
    "Limits",
    "OutfallLevel",
    "ReplaceInflow",
    "ReplaceRain",
    "Resize",
    "ScaleDemand",
    "ScaleInflow",
    "ScaleRain",
    "ScaleRoughness",
    "Scenario",
    "Scenarios",
    "SourceLevel",
    "WhatIf",
    "close_each_pipe",
    "fire_flow",
    "hydrant_openings",
    "monte_carlo",
    "read_scenarios",
    "run",
    "sweep",
]
