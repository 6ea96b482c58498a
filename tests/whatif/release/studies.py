"""The studies whose unfinished checkpoints, as qanat 0.1.0 wrote them, are in this folder."""

from pathlib import Path

from qanat import whatif
from qanat.whatif import Scenario

FOLDER = Path(__file__).parent

_EPANET_CHANGES = [
    whatif.Resize("AB", diameter="6 in"),
    whatif.AddDemand(["A", "F"], flow=0.002),
    whatif.ScaleRoughness(factor=1),
    whatif.Age("old", years=20, growth="0.1 mm"),
    whatif.SourceLevel("T", by=-1),
    whatif.Leak("east", flow="1 l/s"),
]
_SWMM_CHANGES = [
    whatif.ReplaceRain(intensities=["30 mm/h", 0], interval=600),
    whatif.ScaleInflow(factor=2),
    whatif.ReplaceInflow("J2", flows=0.02),
    whatif.Imperviousness(share=1),
    whatif.Block("C1", share=0.2),
    whatif.OutfallLevel("O1", by=0.1),
]

#: The arguments of `whatif.run`. Each study was stopped after three scenarios.
STUDIES = {
    "period": {
        "network": FOLDER / "town.inp",
        "scenarios": Scenario("all", _EPANET_CHANGES) * whatif.close_each_pipe("old")
        + whatif.sweep(whatif.ScaleDemand, factor=[1, 1.4]),
        "limits": whatif.Limits(min_pressure=32),
        "period": True,
    },
    "fire": {
        "network": FOLDER / "town.inp",
        "scenarios": whatif.fire_flow("some", flow="5 l/s"),
        "at": "peak",
        "groups": {"some": ["B", "C", "D", "E"]},
        "measures": {"head, at B": lambda solution: solution.heads["B"].min()},
    },
    "storm": {
        "network": FOLDER / "street.inp",
        "scenarios": Scenario("all", _SWMM_CHANGES)
        + whatif.sweep(whatif.ScaleRain, factor=[1, 2, 3]),
    },
}


def late_storm(folder, end="1:00"):
    """A study whose model ends before the heavy part of its storm, unless `end` is much later."""
    text = (FOLDER / "street.inp").read_text().replace("END_TIME 1:00", f"END_TIME {end}")
    text = text.replace("storm 0:20 20\n", "storm 0:20 20\nstorm 2:00 200\nstorm 2:10 200\n")
    (path := folder / "late.inp").write_text(text)
    return {"network": path, "scenarios": whatif.sweep(whatif.ScaleRain, factor=[0.2, 0.5, 1, 2])}
