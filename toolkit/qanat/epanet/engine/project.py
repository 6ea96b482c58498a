"""One model held open in the EPANET engine. Values are SI and indexes start at 0."""

import ctypes
import math
import os
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Hashable, Iterable, Iterator, Mapping
from ctypes import byref, c_double, c_int, c_long, c_void_p
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from qanat.core import units
from qanat.core.arrays import Floats, Ints
from qanat.core.errors import EngineError, InputError, listing
from qanat.epanet import codes, library
from qanat.epanet.codes import Count, EngineOption, Link, Node, Status, Time
from qanat.epanet.engine import opening
from qanat.epanet.files.scales import WATER_WEIGHT, Scales
from qanat.epanet.files.source import InpText
from qanat.epanet.model import Model

# The engine's parser keeps its place in a global, so one file is read at a time.
_parsing = threading.Lock()

#: What the engine tells of demand: its model, the minimum and required pressure, and the exponent.
DEMAND_MODEL = (c_int, c_double, c_double, c_double)
_FLOWS = ("FLOW", "DEMAND", "BASE_DEMAND", "DEMAND_DEFICIT")
_LEVELS = tuple(name for name in Node.__members__ if name.endswith("LEVEL"))
_LENGTHS = ("ELEVATION", "HEAD", "LENGTH", "VELOCITY", "TANK_DIAMETER", *_LEVELS)

#: A pump of 1 kW that lifts 10 L/s.
_PUMP_TEST = Model(
    b"[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 1\n[OPTIONS]\nUNITS LPS\n",
    node_ids={},
    link_ids={},
)


@cache
def _power_factor(version: str) -> float:
    """The kW that an engine gives the water for each kW in the file.

    EPANET 2.3 to 2.3.5 convert kW to horsepower twice. Measuring it serves for any release.
    """
    with Project(_PUMP_TEST, version=version) as project:
        project.solve()
        factor = project.values(Node.HEAD)[0] * project.values(Link.FLOW)[0] * WATER_WEIGHT / 1e3
    # The engine's rounded unit factors account for less than this.
    return 1.0 if abs(factor - 1) < 1e-3 else float(factor)


@cache
def _compiled_loops() -> ModuleType:
    """Imported at the first use, since numba takes half a second to load."""
    from qanat.epanet.engine import native

    return native


def _release(engine: ctypes.CDLL, handle: c_void_p, folder: Path) -> None:
    engine.EN_closeH(handle)
    engine.EN_deleteproject(handle)
    shutil.rmtree(folder, ignore_errors=True)


def _native(path: Path) -> bytes:
    """A path as the C library opens it."""
    try:
        return str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)
    except UnicodeEncodeError as error:
        hint = "Set TMPDIR to a folder with a plain name"
        raise EngineError(f"EPANET cannot open files in {path.parent}. {hint}") from error


class Project:
    """A model open in EPANET 2.2, or in 2.3 where it needs that. It serves one thread at a time.

    `compiled` reads arrays about fifty times faster, for half a second at the first use.
    `version` asks for exactly `2.2` or `2.3`, and `InputError` is raised if that one would refuse
    or misread the model.
    """

    def __init__(self, model: Model, *, compiled: bool = False, version: str | None = None) -> None:
        self.model = model
        self.compiled = compiled
        # Only the engine's keywords matter here, and Latin-1 reads any bytes.
        self.source = source = opening.confine(InpText.of(model.data, model.file, "latin-1"))
        #: What was done about known faults of this engine, a sentence each.
        self.notes: tuple[str, ...] = ()
        #: `2.2` or `2.3`.
        self.version = self._open_in_either(source, version)
        #: The engine's name and version.
        self.engine = library.describe(self.library)
        self.node_count = self.count(Count.NODES)
        self.link_count = self.count(Count.LINKS)
        self.node_index = self._indexes("node", model.node_ids, self.node_count)
        self.link_index = self._indexes("link", model.link_ids, self.link_count)
        self.flow_units = codes.FLOW_UNITS[self.get(c_int, "getflowunits")]
        self.headloss = codes.HEADLOSS_FORMULAS[int(self.option(EngineOption.HEADLOSS_FORMULA))]
        self._scales = Scales.of(self.flow_units, self.headloss, {}, source.version)
        self.specific_gravity = self.option(EngineOption.SPECIFIC_GRAVITY)
        #: The metres of water in one of the file's pressure units, which 2.2 does not tell.
        self.pressure_unit = self.specific_gravity / self._pressure_of_one_metre()
        if self.unit_system == "si" and self.version != "2.2":
            self._correct_power()

    def _open_in_either(self, source: InpText, wanted: str | None) -> str:
        if hazard := next(opening.hazards(source), None):
            row, problem, hint = next(opening.hazards(opening.confine(self._original())), hazard)
            raise source.error(row, problem, hint)
        # A file that needs 2.3 is never offered to 2.2, which might take it and misread it.
        refusals: dict[str, list[opening.Complaint]] = {}
        for version in ("2.3",) if source.newer_feature else library.VERSIONS:
            if wanted not in (None, version):
                continue
            try:
                self.library = library.load(version)
            except EngineError as error:
                if version == "2.2" or wanted:
                    raise
                raise EngineError(f"{self._refusal(source, refusals)} {error}") from error
            if not (complaints := self._open(source.data)):
                return version
            refusals[library.describe(self.library)] = complaints
        raise self._refusal(source, refusals)

    def _pressure_of_one_metre(self) -> float:
        """In the file's units. It is read before the first solve, when a junction's head is 0."""
        if elevation := self.get(c_double, "getnodevalue", 1, Node.ELEVATION):
            depth = -elevation * self.scale(Node.ELEVATION)
            return self.get(c_double, "getnodevalue", 1, Node.PRESSURE) / depth
        self.set_value(Node.ELEVATION, 0, -1.0)
        pressure = self.get(c_double, "getnodevalue", 1, Node.PRESSURE)
        self.set_value(Node.ELEVATION, 0, 0.0)
        return pressure

    def _correct_power(self) -> None:
        """Open the model again with less power in its pumps, if this engine adds to it."""
        pumps = self.source.rows("PUMPS")
        if self.model is _PUMP_TEST or not any(map(opening.power_fields, pumps)):
            return
        if (factor := _power_factor(self.version)) == 1:
            return
        self.close()
        if complaints := self._open(opening.scale_power(self.source, 1 / factor).data):
            raise self._refusal(self.source, {self.engine: complaints})
        self.notes = (
            f"{self.engine} gives a pump whose power is in kW {100 * (factor - 1):.0f} % too much "
            "power. These results are corrected for that, so they differ from that program's own.",
        )

    def _original(self) -> InpText:
        return InpText.of(self.model.source or self.model.data, self.model.file)

    def _refusal(self, source: InpText, refusals: dict[str, list[opening.Complaint]]) -> InputError:
        """Why the model is not open. It was made for the engine with fewer complaints."""
        original = self._original()
        if not refusals:
            line, feature = original.newer_feature or (0, "this model")
            place = f"line {line}" if line else None
            return InputError(f"{feature} needs EPANET 2.3", file=source.file, place=place)
        engine = min(refusals, key=lambda name: len(refusals[name]))
        error = opening.refusal(original, engine, refusals[engine][0])
        if not self.model.source:
            error.place = None
        return error

    def _open(self, data: bytes) -> list[opening.Complaint]:
        """Open the model; return what the engine says against it, if anything."""
        self._handle = c_void_p()
        folder = Path(tempfile.mkdtemp(prefix="qanat-"))
        source, report = folder / "model.inp", folder / "model.rpt"
        with _parsing:
            self.library.EN_createproject(byref(self._handle))
            self._finalizer = weakref.finalize(self, _release, self.library, self._handle, folder)
            source.write_bytes(data)
            code = self.library.EN_open(self._handle, _native(source), _native(report), b"")
        if code <= codes.LAST_WARNING:
            code = self.library.EN_openH(self._handle)
        if code > codes.LAST_WARNING:
            # Closing is what flushes the report.
            self.library.EN_close(self._handle)
            complaints = opening.complaints(report.read_bytes() if report.exists() else b"")
            self.close()
            return complaints or [opening.Complaint(code, self._error(code).partition(": ")[2], "")]
        # Millions of solves must not fill the disk with their warnings.
        self.call("setreport", b"MESSAGES NO")
        self.call("setstatusreport", 0)
        # Where open files can be deleted, even a process that is killed leaves nothing behind.
        shutil.rmtree(folder, ignore_errors=True)
        return []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the engine's memory and scratch files."""
        self._finalizer()

    def call(self, function: str, *arguments: Any) -> int:
        """Call the toolkit's `EN_<function>` on this project; return its warning code."""
        code = getattr(self.library, f"EN_{function}")(
            self.handle, *(c_double(a) if isinstance(a, float) else a for a in arguments)
        )
        if code > codes.LAST_WARNING:
            raise EngineError(f"EN_{function} failed. {self._error(code)}")
        return int(code)

    def get(self, kind: Any, function: str, *arguments: Any) -> Any:
        """Call a toolkit function whose last argument receives one value of ctypes type `kind`."""
        value = kind()
        self.call(function, *arguments, byref(value))
        return value.value

    def get_many(self, kinds: Iterable[Any], function: str, *arguments: Any) -> list[Any]:
        """The same for a function whose last arguments each receive a value."""
        values = [kind() for kind in kinds]
        self.call(function, *arguments, *map(byref, values))
        return [value.value for value in values]

    @property
    def handle(self) -> c_void_p:
        """The engine's handle. Using it after closing would crash the process."""
        if not self._finalizer.alive:
            raise EngineError("the EPANET project is closed")
        return self._handle

    def _error(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self.library.EN_geterror(code, text, 255)
        return text.value.decode("latin-1")

    def _indexes(self, what: str, ids: Mapping[Hashable, bytes], count: int) -> dict[Hashable, int]:
        """The index of every node or link. One that the model does not name goes by its id."""
        names = {id_: name for name, id_ in ids.items()}
        getter, handle = getattr(self.library, f"EN_get{what}id"), self.handle
        buffer, indexes = ctypes.create_string_buffer(64), {}
        for index in range(count):
            getter(handle, index + 1, buffer)
            id_ = buffer.value
            indexes[names.pop(id_) if id_ in names else id_.decode("utf-8", "replace")] = index
        if names:
            self.close()
            problem = f"{self.engine} does not read {what} {listing(names.values())} as written"
            hint = "Give it a plain id, on a line of its own"
            raise InputError(problem, file=self.model.file, hint=hint)
        return indexes

    def count(self, what: Count) -> int:
        """How many the model has."""
        return self.get(c_int, "getcount", what)

    def option(self, option: EngineOption) -> float:
        """An analysis option, as the engine holds it."""
        return self.get(c_double, "getoption", option)

    def time(self, parameter: Time) -> int:
        """A time parameter, in seconds."""
        return self.get(c_long, "gettimeparam", parameter)

    def set_time(self, parameter: Time, seconds: int) -> None:
        """Change a time parameter."""
        self.call("settimeparam", parameter, c_long(seconds))

    @cached_property
    def nodes(self) -> tuple[Hashable, ...]:
        """The user's node names, in the order of the arrays."""
        return tuple(self.node_index)

    @cached_property
    def links(self) -> tuple[Hashable, ...]:
        """The user's link names, in the order of the arrays."""
        return tuple(self.link_index)

    @cached_property
    def node_types(self) -> Ints:
        """Each node's `NodeType`."""
        return self._integers("getnodetype", self.node_count, 1)[:, 0]

    @cached_property
    def link_types(self) -> Ints:
        """Each link's `LinkType`."""
        return self._integers("getlinktype", self.link_count, 1)[:, 0]

    @cached_property
    def link_ends(self) -> Ints:
        """The start and end node of each link, a row each."""
        return self._integers("getlinknodes", self.link_count, 2) - 1

    def _integers(self, function: str, count: int, width: int) -> Ints:
        """A row for each element, from a toolkit function that gives `width` integers of one."""
        getter, handle = getattr(self.library, f"EN_{function}"), self.handle
        values = [c_int() for _ in range(width)]
        targets, found = [byref(value) for value in values], []
        for index in range(1, count + 1):
            getter(handle, index, *targets)
            for value in values:
                found.append(value.value)
        return np.array(found, dtype=np.int64).reshape(count, width)

    @property
    def unit_system(self) -> units.UnitSystem:
        """Whether the file is in SI or US units."""
        return "us" if self.flow_units in codes.US_FLOW_UNITS else "si"

    def demand_law(self) -> tuple[float, float, float] | None:
        """The pressures of no and of full supply, and the exponent; None if demands are fixed."""
        model, minimum, required, exponent = self.get_many(DEMAND_MODEL, "getdemandmodel")
        unit = self.pressure_unit
        return (minimum * unit, required * unit, exponent) if model else None

    @property
    def emitter_unit(self) -> float:
        """The metres of water in the unit of pressure to which emitter coefficients refer."""
        if self.version == "2.2":
            return self.pressure_unit
        return units.PSI if self.unit_system == "us" else self.specific_gravity

    def scale(self, what: Node | Link) -> float:
        """The SI value of one of the file's units for a property.

        Darcy-Weisbach roughness is in millimetres. Settings and emitters stay in the file's units.
        """
        return self._scale_by_name.get(what._name_, 1.0)

    @cached_property
    def _scale_by_name(self) -> dict[str, float]:
        scales = self._scales
        of_pipes = {"DIAMETER": scales.diameter, "ROUGHNESS": scales.roughness}
        return (
            of_pipes | dict.fromkeys(_FLOWS, scales.flow) | dict.fromkeys(_LENGTHS, scales.length)
        )

    def values(self, what: Node | Link) -> Floats:
        """A property of every node or every link."""
        count = self.node_count if isinstance(what, Node) else self.link_count
        return self.raw_values(what, np.arange(count)) * self.scale(what)

    def raw_values(self, what: Node | Link, indexes: Ints) -> Floats:
        """A property of these nodes or links, in the file's units."""
        function = "getnodevalue" if isinstance(what, Node) else "getlinkvalue"
        values, handle, code = np.zeros(len(indexes)), self.handle.value, int(what)
        if self.compiled:
            native = _compiled_loops()
            getter = native.address(self.library, function)
            # Each further layout of an array would be compiled anew.
            native.gather(getter, handle, code, np.ascontiguousarray(indexes), values)
        else:
            getter, target = getattr(self.library, f"EN_{function}"), values.ctypes.data
            for place, index in enumerate(indexes.tolist()):
                getter(handle, index + 1, code, target + 8 * place)
        return values

    def head_curve(self, pump: int) -> Floats | None:
        """The flow and head at each point of a pump's curve; None if its power is constant."""
        curve = self.get(c_int, "getheadcurveindex", pump + 1)
        return self.curve(curve) * [self._scales.flow, self._scales.length] if curve else None

    def curve(self, curve: int) -> Floats:
        """The points of the curve with this engine index, a row each, in the file's units."""
        points = range(1, self.get(c_int, "getcurvelen", curve) + 1)
        rows = [self.get_many((c_double, c_double), "getcurvevalue", curve, k) for k in points]
        return np.reshape(rows, (-1, 2))

    def set_value(self, what: Node | Link, index: int, value: float) -> None:
        """Change a property of one node or link."""
        function = "setnodevalue" if isinstance(what, Node) else "setlinkvalue"
        self.call(function, int(index) + 1, what, float(value / self.scale(what)))

    def solve(self) -> Status:
        """Solve the first instant, from a cold start."""
        self.call("initH", codes.COLD_START)
        return self.solve_step()[1]

    def period(self) -> Iterator[tuple[int, Status]]:
        """Solve each hydraulic step in turn, yielding its time and status while it can be read.

        The steps end early after `UNSOLVABLE`, and after `UNBALANCED` if the model says to stop.
        """
        self.call("initH", codes.COLD_START)
        while True:
            time, status = self.solve_step()
            yield time, status
            if status is Status.UNSOLVABLE or self.get(c_long, "nextH") == 0:
                return

    def solve_step(self) -> tuple[int, Status]:
        """Solve the current step, starting from the flows as they stand."""
        time = c_long()
        code = self.library.EN_runH(self.handle, byref(time))
        # The engine takes flows that are not numbers for converged.
        error = self.get(c_double, "getstatistic", codes.RELATIVE_ERROR)
        if code > codes.LAST_WARNING or math.isnan(error):
            return time.value, Status.UNSOLVABLE
        # The warning of instability is hidden by any other.
        trials = self.get(c_double, "getstatistic", codes.ITERATIONS)
        if code != Status.UNBALANCED and trials > self.option(EngineOption.TRIALS):
            code = Status.UNSTABLE
        return time.value, Status(code)
