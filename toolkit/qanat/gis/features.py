"""A layer's fields as the columns of a table: in SI, and with each row's feature for messages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qanat.core.errors import InputError, listing
from qanat.core.notices import notify
from qanat.gis.layer import Layer
from qanat.io.catalog import MAX_DIAMETER
from qanat.io.tables import Column, Table
from qanat.io.tables.columns import Match, is_remark, match, resembled
from qanat.io.tables.values import as_number, as_numeral, as_text

#: The key of a layer's metadata that lists qanat's own results, which are no input. A result such
#: as `min_pressure_m` would otherwise be read as a limit.
RESULT_FIELDS = "QANAT_RESULT_FIELDS"
#: What a GIS adds by itself.
_AUTOMATIC = frozenset(
    ("fid", "ogc_fid", "objectid", "globalid", "shape_leng", "shape_length", "shape_area", "x", "y")
)
_SHAPEFILE_LETTERS = 10


@dataclass(frozen=True, eq=False)
class Feature:
    """One feature, with the values of its filled fields by column name."""

    layer: Layer
    index: int
    values: dict[str, Any]

    @property
    def shape(self) -> Any:
        return self.layer.shapes[self.index]

    @property
    def number(self) -> int:
        return self.layer.numbers[self.index]

    def __str__(self) -> str:
        name = f" ({self.values['id']})" if "id" in self.values else ""
        return f"feature {self.number}{name}"

    def seen_from(self, other: "Feature") -> str:
        """Its name in a message about another feature, which may be of another layer."""
        same = self.layer is other.layer
        return str(self) if same else f"{self} of {self.layer.name or self.layer.file.name}"

    def error(self, problem: str, hint: str | None) -> InputError:
        return InputError(problem, file=self.layer.title, place=str(self), hint=hint)


@dataclass(frozen=True, eq=False)
class FeatureTable(Table):
    """Nodes or links that were made from features. An error names the row's feature."""

    features: tuple[Feature, ...]

    @classmethod
    def of(cls, rows: Iterable[dict[str, Any]], features: Sequence[Feature]) -> "FeatureTable":
        """The table that has each column that is filled in some row."""
        rows, layer = tuple(rows), features[0].layer
        headers = {name: name for row in rows for name in row}
        numbers = tuple(feature.number for feature in features)
        return cls(rows, headers, layer.file, layer.title, "feature", numbers, tuple(features))

    def error(
        self, row: int | None, column: str | None, problem: str, hint: str | None = None
    ) -> InputError:
        if row is None:
            return InputError(problem, file=self.title, hint=hint)
        return self.features[row].error(problem, hint)


def read_features(
    layer: Layer, columns: Sequence[Column], renamed: Mapping[str, str]
) -> list[Feature]:
    """The features with their values. `renamed` gives the header that a field stands for."""
    features = [Feature(layer, at, {}) for at in range(len(layer.numbers))]
    matches = _matches(layer, columns, renamed)
    bare = [k for k, each in matches.items() if each.column.kind == "length" and not each.factor]
    if bare and layer.system and layer.system.is_in_feet:
        notify(
            f"{layer.title}: the map is in feet, but a field without a unit is read in metres: "
            f"{listing(bare)}. If that is wrong, end its name with _ft."
        )
    for field, header in matches.items():
        for feature, cell in zip(features, layer.fields[field], strict=True):
            try:
                value = _value(cell, header)
            except InputError as error:
                hint = _how_to_name(field, header.column)
                raise feature.error(f"in the field {field}, {error}", hint) from None
            if value is not None:
                feature.values[header.column.name] = value
    return features


def _value(cell: Any, header: Match) -> Any:
    cell = cell.strip() if isinstance(cell, str) else cell
    if cell is None:
        return None
    if not header.column.units:
        return as_text(cell, header.column)
    number = as_numeral(cell)
    if number is None:
        return None
    mark = number.mark or (None if "," in str(cell) else "point")
    return as_number(cell, number, mark, header)


def _matches(
    layer: Layer, columns: Sequence[Column], renamed: Mapping[str, str]
) -> dict[str, Match]:
    """The column of each field that gives one. As in a table, no field is lost in silence."""
    results = _results(layer, columns, renamed)
    found: dict[str, Match] = {}
    unused = []
    for field, cells in layer.fields.items():
        if all(cell is None for cell in cells) or renamed.get(field) == "":
            continue
        if field in renamed:
            # A field that the user names comes before any that merely has a fitting name.
            header = match(renamed[field], columns)
            header = header and header._replace(rank=-1)
        elif field in results or field.lower() in _AUTOMATIC or is_remark(field):
            continue
        else:
            header = _recognised(layer, field, columns)
        if header:
            found[field] = header
        else:
            unused.append(field)
    chosen = _distinct(layer, found)
    given = {header.column.name for header in chosen.values()}
    # The drawing gives the length, so a field that resembles one cannot hide a limit.
    absent = [column for column in columns if column.name not in {*given, "length"}]
    for field in unused:
        if meant := resembled(renamed.get(field, field), absent):
            problem = f"the field {field} is not understood"
            raise layer.error(None, problem, _how_to_name(field, meant))
    if unused := [*unused, *(field for field in found if field not in chosen)]:
        notify(f"{layer.title}: these fields are not used: {listing(unused, shown=40)}")
    return chosen


def _results(layer: Layer, columns: Sequence[Column], renamed: Mapping[str, str]) -> list[str]:
    """The fields that qanat wrote as results, with a notice of those that look like input."""
    listed = layer.metadata.get(RESULT_FIELDS, "").split(",")
    results = [field for field in listed if field in layer.fields and field not in renamed]
    if alike := [field for field in results if match(field, columns)]:
        notify(
            f"{layer.title}: these fields hold results, and are not read as input: "
            f"{listing(alike)}. To use one, name it in fields (--field)."
        )
    return results


def _recognised(layer: Layer, field: str, columns: Sequence[Column]) -> Match | None:
    """The column that a field's name gives, though a shapefile may have cut the name short."""
    header = match(field, columns)
    if header and header.column.name == "length" and header.factor is None:
        # A GIS fills such a field in the map's units, which may be degrees.
        return None
    if len(field) != _SHAPEFILE_LETTERS:
        return header
    if header and field.lower() == "diameter_m" and _are_millimetres(layer, field, header):
        notify(f"{layer.title}: {field} is taken to be diameter_mm, cut to ten letters.")
        return header._replace(factor=0.001)
    is_whole = layer.file.suffix.lower() != ".shp" and not field.endswith("_")
    if header and (is_whole or header.factor is not None):
        return header
    whole = _completions(field.lower(), columns)
    if len(whole) > 1:
        problem = f"the name of the field {field} is cut to ten letters, and its unit is lost"
        raise layer.error(None, problem, _how_to_name(field, whole[0].column))
    return whole[0] if whole else header


def _are_millimetres(layer: Layer, field: str, header: Match) -> bool:
    sizes = [cell for cell in layer.fields[field] if isinstance(cell, int | float) and cell]
    is_pipe = "tank_diameter" not in header.column.aliases
    return is_pipe and min(sizes, default=0) > MAX_DIAMETER


def _completions(start: str, columns: Sequence[Column]) -> list[Match]:
    """The different columns and units whose headers begin like this."""
    found = {}
    for column in columns:
        units: Mapping[str, float | None] = column.units
        # A pure number, such as a scale, is not written with a unit.
        if column.kind == "number" or not units:
            units = {"": None}
        for rank, name in enumerate((column.name, *column.aliases)):
            for unit, factor in units.items():
                if f"{name}_{unit.replace('/', '')}".lower().startswith(start):
                    found[column.name, factor] = Match(column, factor, rank)
    return list(found.values())


def _distinct(layer: Layer, found: Mapping[str, Match]) -> dict[str, Match]:
    """One field for each column. Of two names for a text, the column's own wins."""
    taken: dict[str, str] = {}
    for field, header in sorted(found.items(), key=lambda pair: pair[1].rank):
        first = taken.setdefault(header.column.name, field)
        rank = found[first].rank
        if first != field and (rank == header.rank or (header.column.units and rank >= 0)):
            problem = f"the fields {first} and {field} both give {header.column.name}"
            hint = f'Leave one out with fields = {{ {field} = "" }} (--field {field}=)'
            raise layer.error(None, problem, hint)
    return {field: header for field, header in found.items() if field in taken.values()}


def _how_to_name(field: str, column: Column) -> str:
    example = column.example()
    return (
        f'Say what the field holds, like fields = {{ {field} = "{example}" }} '
        f'(--field {field}={example}), or leave it out with {field} = ""'
    )
