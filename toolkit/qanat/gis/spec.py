"""What the user states about a network's GIS layers."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, TypeAlias

from qanat.core.inputs import NON_NEGATIVE, Flow, Input, Length, Range
from qanat.io.files import PathLike
from qanat.io.tables import Column

#: The key of a layer's metadata that names the formula of its roughness values.
HEADLOSS = "QANAT_HEADLOSS"
# A millimetre absorbs the rounding of coordinates. Above 100 m, whole streets would be joined.
_TOLERANCE = Range(minimum=0.001, maximum=100)


class LayerPath(NamedTuple):
    """A file, and the name of a layer in it if the user gave one."""

    file: Path
    name: str | None = None

    @classmethod
    def parse(cls, source: "LayerPath | PathLike") -> "LayerPath":
        """Read `FILE`, `FILE:LAYER`, or QGIS's `FILE|layername=LAYER`.

        >>> LayerPath.parse("C:/maps/farm.gpkg:mains").name
        'mains'
        """
        if isinstance(source, LayerPath):
            return source
        text = os.fspath(source)
        named = re.fullmatch(r"(.+\.gpkg)(?::|\|layername=)(.+)", text, re.IGNORECASE)
        return cls(Path(named[1]), named[2]) if named else cls(Path(text))


LayerSource: TypeAlias = LayerPath | PathLike


@dataclass(frozen=True)
class Layers(Input):
    """The GIS layers of a network: the `[network]` table of a study that starts from a map.

    A layer is a GeoPackage, a shapefile or a GeoJSON file. `"farm.gpkg:mains"` names one layer of
    a GeoPackage. Layers named `nodes`, `sources`, `outfalls` and `customers` in the GeoPackage of
    the lines are used without being given.

    Parameters
    ----------
    lines : path
        The pipes. Their fields are the columns of a table of links.
    nodes : path, optional
        Points on the lines. Their fields are the columns of a table of nodes.
    sources : path, optional
        For pressurised pipes: points that are reservoirs, unless their `type` is `tank`.
    outfalls : path, optional
        For a sewer: the points where the water leaves.
    customers : path, optional
        Points or polygons with a `demand`, which goes to the nearest pipe.
    terrain : path, optional
        A GeoTIFF of ground levels, for the nodes whose fields give none.
    terrain_unit : {"m", "ft"}, optional
        The unit of those levels. By default it is the one that the file states, or else metres.
    tolerance : float or str
        The distance within which ends, points and lines are joined, in m.
    demand_by_length : float or str
        A total flow that is shared among the pipes by their length, in m³/s.
    fields : mapping of str to str
        For a field with a name of your own, the column that it is, such as `{"Q": "demand_lps"}`.
        An empty text leaves the field out.
    """

    lines: LayerSource
    _: KW_ONLY
    nodes: LayerSource | None = None
    sources: LayerSource | None = None
    outfalls: LayerSource | None = None
    customers: LayerSource | None = None
    terrain: Path | str | None = None
    terrain_unit: Literal["m", "ft"] | None = None
    # Wider than a slip of the mouse at street scale, and narrower than two mains in one street.
    tolerance: Annotated[Length, _TOLERANCE] = 0.5
    demand_by_length: Annotated[Flow, NON_NEGATIVE] = 0.0
    fields: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class NetworkKind:
    """What the layers of one kind of network may hold."""

    node_columns: Sequence[Column]
    link_columns: Sequence[Column]
    #: What a customer adds to its node. The first also takes the flow that is shared by length.
    customer_columns: Sequence[Column]
    #: The column of a node's ground level.
    ground: str
    #: Whether the water runs by gravity to outfalls, and not under pressure from sources.
    gravity: bool

    @property
    def root_layer(self) -> str:
        return "outfalls" if self.gravity else "sources"
