"""Changing a model's text directly, for searches that run many variants of it."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from qanat.core.units import show
from qanat.io.inp import Document, Editor, Row, format_number
from qanat.swmm.engine import Failure, run
from qanat.swmm.file_units import SwmmUnits
from qanat.swmm.model import Model
from qanat.swmm.network import DRAINING_TIME
from qanat.swmm.options import ending_after, read_options, set_options
from qanat.swmm.records import Records
from qanat.swmm.text import LINK_SECTIONS, fold, parse

#: The sections and the field of each attribute that a `Template` can vary.
_VARIABLES = {
    "elevation": (("JUNCTIONS", "OUTFALLS"), 1),
    "max_depth": (("JUNCTIONS",), 2),
    "roughness": (("CONDUITS",), 4),
    "inlet_offset": (("CONDUITS",), 5),
    "outlet_offset": (("CONDUITS",), 6),
    "diameter": (("XSECTIONS",), 2),
}
_MARK = re.compile(rb"\x01(\d+)\x01")
_RUNOFF = "qanat-model.runoff"


def options_of(model: Model) -> dict[str, str]:
    """A model's options, with the engine's defaults for its units, method and times."""
    return read_options(parse(model.data))


def _units_of(document: Document) -> SwmmUnits:
    return SwmmUnits.of(read_options(document)["FLOW_UNITS"].upper()[:3])


def has_events(model: Model) -> bool:
    """Whether a model is routed only during the periods that `[EVENTS]` lists."""
    return bool(parse(model.data).rows("EVENTS"))


def conduit_lengths(model: Model) -> list[float]:
    """The length of each conduit."""
    document = parse(model.data)
    unit = _units_of(document).length
    return [document.number(row, 3, "the length") * unit for row in document.rows("CONDUITS")]


def _rows_by_id(document: Document, sections: Iterable[str]) -> dict[bytes, Row]:
    rows = (row for section in sections for row in document.rows(section))
    return {row.fields[0].encode(document.encoding).upper(): row for row in rows}


def with_options(
    model: Model, options: Mapping[str, str | float], *, without: Sequence[str] = ()
) -> Model:
    """A model with other options, and with the rows of the sections `without` commented out."""
    editor = Editor(parse(model.data))
    set_options(editor, options)
    for section in without:
        for row in editor.document.rows(section):
            editor.comment_out(row)
    return replace(model, data=editor.to_bytes())


def with_event(model: Model, start: float, end: float) -> Model:
    """A model that is routed only between these seconds from its start. Runoff goes on always."""
    editor = Editor(parse(model.data))
    moments = (ending_after(read_options(editor.document), time) for time in (start, end))
    editor.add("EVENTS", [field for moment in moments for field in moment.values()])
    return replace(model, data=editor.to_bytes())


def until_storm_has_passed(model: Model) -> Model:
    """A model that, if it ends during its storm, runs on until that has drained; with a note."""
    records = Records(model)
    if (end := records.storm_end()) <= records.length:
        return model
    note = (
        f"The model ends after {show(records.length, 'time')}, before its storm has passed. "
        f"It was run for {show(end + DRAINING_TIME, 'time')}."
    )
    longer = with_options(model, ending_after(records.options, end + DRAINING_TIME))
    return replace(longer, notes=(*model.notes, note))


def with_separate_outfalls(model: Model) -> Model:
    """A model with a copy of an outfall for each further link into it, as dynamic wave needs."""
    document = parse(model.data)
    editor, reached = Editor(document), set()
    outfalls = {fold(row.fields[0]): row for row in document.rows("OUTFALLS")}
    for row in (row for section in LINK_SECTIONS.values() for row in document.rows(section)):
        if (end := fold(row.fields[2])) in outfalls and end in reached:
            copy = f"{row.fields[2][:50]}~{row.line}"
            editor.insert(outfalls[end].line, [copy, *outfalls[end].fields[1:]])
            editor.set(row, 2, copy)
        reached.add(end)
    return replace(model, data=editor.to_bytes())


def with_surcharge_depth(model: Model, nodes: Iterable[Hashable], depth: float) -> Model:
    """A model in which water rises `depth` metres above these nodes before it spills."""
    document = parse(model.data)
    editor = Editor(document)
    value = depth / _units_of(document).length
    ids = {model.node_ids[node].upper() for node in nodes}
    for section in ("JUNCTIONS", "STORAGE", "DIVIDERS"):
        for id_, row in _rows_by_id(document, [section]).items():
            index = _surcharge_field(section, row)
            if id_ in ids and document.number(row, index, "the surcharge depth", 0.0) != value:
                editor.set(row, index, value, [0.0] * index)
    return replace(model, data=editor.to_bytes())


def _surcharge_field(section: str, row: Row) -> int:
    if section == "JUNCTIONS":
        return 4
    if section == "STORAGE":
        return 6 if row.fields[4].upper().startswith("TAB") else 8
    return 6 + {"CUT": 1, "TAB": 1, "WEI": 3}.get(row.fields[3].upper()[:3], 0)


def with_stored_runoff(model: Model) -> Model:
    """A model that reads its runoff from a file, computed here, where that changes no inflow.

    The file holds neither the drains of low-impact controls nor what depends on the sewers:
    groundwater exchange, and outfalls that discharge onto land. With pollutants that a run
    ignores, SWMM 5.2 can crash on the file.
    """
    document = parse(model.data)
    coupled = any(document.rows(section) for section in ("LID_USAGE", "GROUNDWATER"))
    lands = {row.fields[0] for row in document.rows("SUBCATCHMENTS")}
    coupled |= any(len(r.fields) > 4 and r.fields[-1] in lands for r in document.rows("OUTFALLS"))
    has_file = any("RUNOFF" in map(str.upper, row.fields[1:2]) for row in document.rows("FILES"))
    if coupled or has_file or not lands or document.rows("POLLUTANTS"):
        return model

    def text(mode: str, **options: str) -> bytes:
        editor = Editor(document)
        editor.add("FILES", [mode, "RUNOFF", _RUNOFF])
        set_options(editor, options)
        return editor.to_bytes()

    saving = replace(model, data=text("SAVE", IGNORE_ROUTING="YES"), outputs=(_RUNOFF,))
    result = run(saving, max_error=np.inf)
    if isinstance(result, Failure) or _RUNOFF not in result.saved:
        return model
    return replace(model, data=text("USE"), files={**model.files, _RUNOFF: result.saved[_RUNOFF]})


class Template:
    """A model with some numbers left open, which are filled in without parsing it again.

    SWMM's API cannot set a diameter, and sets inverts wrongly, so each candidate is a new text.
    `variables` gives, for each attribute, the names of the nodes or links in which it varies.
    """

    def __init__(self, model: Model, variables: Mapping[str, Sequence[Hashable]]) -> None:
        document = parse(model.data)
        editor, length = Editor(document), _units_of(document).length
        self._model = model
        self._attributes = tuple(variables)
        self._written: list[bytes] = []
        units: list[float] = []
        for attribute, names in variables.items():
            sections, index = _VARIABLES[attribute]
            ids = model.node_ids if "JUNCTIONS" in sections else model.link_ids
            rows = _rows_by_id(document, sections)
            for name in names:
                row = rows[ids[name].upper()]
                editor.set(row, index, f"\x01{len(units)}\x01")
                self._written.append(row.fields[index].encode())
                units.append(1.0 if attribute == "roughness" else length)
        self._units = np.array(units)
        self._parts = _MARK.split(editor.to_bytes())
        self._order = [int(number) for number in self._parts[1::2]]

    def fill(self, **values: ArrayLike) -> Model:
        """The model with these SI values for each attribute. NaN leaves a field as it was."""
        flat = np.concatenate([np.ravel(values[name]) for name in self._attributes]) / self._units
        fields = [
            format_number(value).encode() if value == value else written
            for value, written in zip(flat.tolist(), self._written, strict=True)
        ]
        parts = self._parts.copy()
        parts[1::2] = [fields[index] for index in self._order]
        return replace(self._model, data=b"".join(parts))
