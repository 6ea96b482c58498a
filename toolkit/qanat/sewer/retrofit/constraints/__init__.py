"""The limits of a retrofit: the hydraulic ones, and those on its new pipes and its outflows."""

from qanat.sewer import constraints
from qanat.sewer.retrofit.constraints.cover import NewPipeCover
from qanat.sewer.retrofit.constraints.flood_volume import MaxFloodVolume
from qanat.sewer.retrofit.constraints.outflow import MaxOutflow
from qanat.sewer.retrofit.constraints.telescoping import NewPipeTelescoping

#: Add a new one at the end: a checkpoint stores the excesses in this order.
CONSTRAINTS = (
    *constraints.CONSTRAINTS,
    NewPipeCover,
    NewPipeTelescoping,
    MaxOutflow,
    MaxFloodVolume,
)
