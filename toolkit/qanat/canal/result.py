"""A canal section with its verdict, and a table of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from qanat.canal import flow, geometry
from qanat.canal.conflicts import Conflict
from qanat.canal.inputs import Objective, Reach
from qanat.core.units import show_cost
from qanat.results import Design

if TYPE_CHECKING:
    import pandas as pd

#: The unit of each part's quantity, for a metre of canal.
_UNITS = {
    "earthwork": "m3",
    "earthwork_depth": "m3 m",
    "lining": "m2",
    "seepage": "m2",
    "evaporation": "m2",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _CanalResult(Design):
    kind: ClassVar[str] = "canal"

    objective: Objective
    #: A SWMM model of the design, where the study asked for one.
    swmm_model: bytes | None = None

    def files(self) -> dict[str, bytes]:
        return {} if self.swmm_model is None else {"design.inp": self.swmm_model}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CanalDesign(_CanalResult):
    """A section in uniform flow. Costs, quantities and losses are for one metre of canal.

    It has the attributes of `Design`, and these.

    Attributes
    ----------
    reach : Reach
        What it was designed for.
    objective : str
        What was minimised: `cost` or `water_loss`.
    bottom_width, depth : float
        The width of the bed and the normal depth of the water, in m.
    side_slope : float
        Metres across for each metre up.
    height : float
        The height of the banks above the bed, with freeboard, in m.
    top_width : float
        The width of the water surface, in m.
    velocity : float
        The mean velocity, in m/s.
    froude : float
        The Froude number.
    capacity : float
        What the section carries with its freeboard kept, in m3/s.
    water_loss : float
        Seepage and evaporation, in m3/s.
    quantities, cost_parts : mapping of str to float
        The amount and the cost of `earthwork` (m3), `earthwork_depth` (m3 m), `lining`, `seepage`
        and `evaporation` (m2).
    binding : mapping of str to float
        The limits that the section touches, and how far the objective falls if each is lifted.
    conflict : Conflict or None
        Why no section is valid, if none is.
    swmm_model : bytes or None
        A SWMM model of the design, where the study asked for one.
    """

    reach: Reach
    bottom_width: float
    depth: float
    side_slope: float
    height: float
    top_width: float
    velocity: float
    froude: float
    capacity: float
    water_loss: float
    quantities: Mapping[str, float]
    cost_parts: Mapping[str, float]
    binding: Mapping[str, float] = field(default_factory=dict)
    conflict: Conflict | None = None

    @property
    def area(self) -> float:
        """The flow area, in m2."""
        return float(geometry.area(self.bottom_width, self.depth, self.side_slope))

    @property
    def hydraulic_radius(self) -> float:
        """The flow area over the wetted perimeter, in m."""
        return float(geometry.hydraulic_radius(self.bottom_width, self.depth, self.side_slope))

    @property
    def manning_n(self) -> float:
        """The reach's, or under the general law the one that gives the same normal depth."""
        ideal = flow.manning_velocity(self.hydraulic_radius, self.reach.bed_slope, 1.0)
        return self.reach.manning_n or float(ideal) / self.velocity

    @property
    def bank_width(self) -> float:
        """The width between the tops of the banks, in m."""
        return float(geometry.top_width(self.bottom_width, self.height, self.side_slope))

    def headline(self) -> str:
        section = (
            f"bottom width {self.bottom_width:.3f} m, depth {self.depth:.3f} m, "
            f"side slope {self.side_slope:.3f}"
        )
        if not self.feasible and self.method in ("given", "swamee"):
            return f"Limits are broken at {section}"
        if not self.feasible:
            return f"No valid section found; the nearest has {section}"
        if self.objective == "water_loss":
            return f"Valid section losing {self.water_loss:.4g} m3/s per metre: {section}"
        return f"Valid section costing {show_cost(self.cost)} per metre: {section}"

    def section_summary(self) -> dict[str, Any]:
        """The section's own part of `result.json`."""
        names = (
            "bottom_width", "depth", "side_slope", "top_width", "height", "bank_width", "area",
            "hydraulic_radius", "velocity", "froude", "capacity", "water_loss", "cost_parts",
            "binding",
        )  # fmt: skip
        head = {name: getattr(self.reach, name) for name in ("shape", "discharge", "bed_slope")}
        tail = {"conflict": None if self.conflict is None else asdict(self.conflict)}
        return head | {name: getattr(self, name) for name in names} | tail

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"objective": self.objective} | self.section_summary()

    def tables(self) -> dict[str, pd.DataFrame]:
        import pandas as pd

        bill = pd.DataFrame(
            {"quantity_per_m": self.quantities, "unit": _UNITS, "cost_per_m": self.cost_parts}
        )
        return {"design.csv": _table({"canal": self}), "quantities.csv": bill.rename_axis("item")}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CanalSchedule(_CanalResult):
    """The sections of many reaches.

    It has the attributes of `Design`. Its `cost` is for the reaches' lengths, and counts one metre
    of each reach that has none.

    Attributes
    ----------
    sections : mapping of str to CanalDesign
        The section of each reach, by its id.
    objective : str
        What was minimised: `cost` or `water_loss`.
    swmm_model : bytes or None
        A SWMM model of the design, where the study asked for one.
    """

    sections: Mapping[str, CanalDesign]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each reach."""
        return _table(self.sections)

    def headline(self) -> str:
        count = len(self.sections)
        if failed := sum(not section.feasible for section in self.sections.values()):
            return f"No valid section for {failed:,} of {count:,} reaches"
        return f"Valid sections for {count:,} reaches, costing {show_cost(self.cost)}"

    def summary(self) -> dict[str, Any]:
        reaches = [
            {"id": name, "feasible": each.feasible, "cost": each.cost} | each.section_summary()
            for name, each in self.sections.items()
        ]
        return super().summary() | {"objective": self.objective, "reaches": reaches}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"design.csv": self.table}


def _table(sections: Mapping[str, CanalDesign]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(map(_row, sections.values()), index=pd.Index(list(sections), name="id"))


def _row(section: CanalDesign) -> dict[str, Any]:
    reach = section.reach
    return {
        "feasible": section.feasible,
        "shape": reach.shape,
        "discharge_m3s": reach.discharge,
        "bed_slope": reach.bed_slope,
        "length_m": reach.length,
        "bottom_width_m": section.bottom_width,
        "depth_m": section.depth,
        "side_slope": section.side_slope,
        "top_width_m": section.top_width,
        "height_m": section.height,
        "bank_width_m": section.bank_width,
        "velocity_ms": section.velocity,
        "froude": section.froude,
        "water_loss_m3s_per_m": section.water_loss,
        **{f"{part}_cost_per_m": cost for part, cost in section.cost_parts.items()},
        "cost_per_m": section.cost,
        "cost": None if reach.length is None else section.cost * reach.length,
        "binding": "; ".join(f"{name} {cost:.5g}" for name, cost in section.binding.items()),
        "violations": "; ".join(check.describe() for check in section.violations),
        "notes": " ".join(section.notes),
    }
