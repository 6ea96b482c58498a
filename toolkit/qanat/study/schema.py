"""What all study files share: TOML with units, relative paths, and plain-worded refusals."""

import os
import re
import tomllib
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Literal, TypedDict, TypeVar, is_typeddict

from qanat.core.errors import InputError, located, suggest
from qanat.core.inputs import Form, Input, Seconds, forms, type_hints
from qanat.core.units import to_si
from qanat.gis.spec import LayerPath
from qanat.io.text import read_text
from qanat.study.lenient_toml import as_toml

MAX_STUDY_BYTES = 4 * 2**20

_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "on", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "f", "no", "n", "off", "0", "0.0"), False)


@dataclass
class Origin:
    """The study file being read, and every file that it has named so far."""

    #: None for a study that was given by flags.
    path: Path | None = None
    inputs: list[Path] = field(default_factory=list)

    def find(self, name: str) -> Path:
        """An input file, which is named relative to the study file."""
        if self.path is None:
            return Path(name)
        found = self.path.parent / name
        if not found.exists():
            # A study saved on Windows may separate its folders with backslashes.
            found = self.path.parent / name.replace("\\", "/")
        if not found.exists():
            raise InputError(f"no such file: {found}", hint="Paths are relative to the study file")
        self.inputs.append(found)
        return found


class SearchKeys(TypedDict, total=False):
    """The `[search]` table. Flags and Python arguments override it."""

    method: str
    seed: int
    time_limit: Seconds
    evaluations: int
    workers: int


@dataclass(frozen=True, kw_only=True)
class Study(Input):
    """The keys of every kind of study.

    The fields of a subclass are its further keys. A field whose type is an `Input` is a table, and
    that input's fields are the table's keys. A `TypedDict` is a table of keyword arguments.
    A field with the metadata `{"study": False}` is no key: one named `other_keys` gathers the keys
    that its table does not know, and any other is for Python only.
    """

    #: For each type of value that may be kept in a file of its own, the function that reads it.
    readers: ClassVar[Mapping[Any, Callable[[Path], Any]]] = {}

    kind: str
    search: SearchKeys = field(default_factory=SearchKeys)


Schema = TypeVar("Schema", bound=Study)
Value = TypeVar("Value")


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a study file."""
    text = as_toml(read_text(path, MAX_STUDY_BYTES))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("brackets are nested too deeply", file=path, hint="Close them") from None
    except ValueError as error:
        match = re.fullmatch(r"(.*) \(at (.*)\)", str(error))
        problem, place = match.groups() if match else (str(error), None)
        hint = 'Write TOML: key = value, with text and units in double quotes, such as "40 psi"'
        if re.search(r"^[\w .-]+= *[-+]?\d+,\d", text, re.MULTILINE):
            hint = "A comma in a number could mark decimals or thousands: write 1.25 or 1250"
        raise InputError(problem, file=path, place=place, hint=hint) from None


def validate(schema: type[Schema], content: dict[str, Any], origin: Origin) -> Schema:
    """Build a study from its content, or raise its first fault."""
    return StudyReader(origin, schema.readers).read(content, schema, "")


@dataclass(frozen=True)
class StudyReader:
    """Turns the values of a study file into those that their annotations declare."""

    origin: Origin
    readers: Mapping[Any, Callable[[Path], Any]] = field(default_factory=dict)

    def read(self, value: Any, annotation: Any, key: str) -> Any:
        """The value of a key, such as `limits.min_pressure`."""
        options = forms(annotation)
        with located(self.origin.path, f"key {key}" if key else None):
            for form in options if isinstance(value, str) else ():
                if form.origin is LayerPath:
                    layer = LayerPath.parse(value)
                    return layer._replace(file=self.origin.find(str(layer.file)))
                if form.is_a(os.PathLike):
                    return self.origin.find(value)
                if form.annotation in self.readers:
                    return self.readers[form.annotation](self.origin.find(value))
            if isinstance(value, str) and value.lower() in ("off", "false"):
                value = False if any(_fits(False, form) for form in options) else value
            form = _meant(value, options)
            if _is_table(form) and isinstance(value, dict):
                return self._table(value, form.origin, key)
            if form.is_a(Mapping) and isinstance(value, dict):
                return {k: self.read(v, form.arguments[1], f"{key}.{k}") for k, v in value.items()}
            if form.is_list and isinstance(value, list):
                return self._list(value, form, key)
            return _scalar(value, form)

    def _list(self, values: list[Any], form: Form, key: str) -> Collection[Any]:
        types = form.item_types(len(values))
        if len(types) != len(values):
            raise InputError(f"{values!r} does not fit", hint=f"Give {len(types)} values")
        items = [self.read(value, types[at], f"{key}[{at + 1}]") for at, value in enumerate(values)]
        return tuple(items) if form.origin is tuple else items

    def _table(self, table: dict[str, Any], declaration: Any, key: str) -> Any:
        prefix, kind = f"{key}." if key else "", None
        if "type" in type_hints(declaration):
            table = dict(table)
            declaration = _subclass(declaration, kind := table.pop("type", None))
        known, needed = keys_of(declaration)
        values: dict[str, Any] = {}
        if "other_keys" in type_hints(declaration):
            values["other_keys"] = {k: v for k, v in table.items() if k not in known}
            table = {k: v for k, v in table.items() if k in known}
        # A misspelt key says more than the missing key that it causes, so it is refused first.
        for name, value in table.items():
            if name not in known:
                problem = f"{kind} takes no {name}" if kind else "unknown key"
                raise self._error(problem, prefix + name, suggest(name, known))
            values[name] = self.read(value, known[name], prefix + name)
        for name in needed:
            if name not in values and kind:
                raise InputError(f"{kind} needs the key {name}", hint="Add it")
            if name not in values:
                raise self._error("this key is missing", prefix + name, "Add it")
        with located(self.origin.path, f"[{key}]" if key.isidentifier() else key and f"key {key}"):
            return declaration(**values)

    def _error(self, problem: str, key: str, hint: str) -> InputError:
        return InputError(problem, file=self.origin.path, place=f"key {key}", hint=hint)


def required(value: Value | None, key: str) -> Value:
    """The value of a key that only some uses of a study need."""
    if value is None:
        raise InputError("this key is missing", place=f"key {key}", hint="Add it")
    return value


def keys_of(declaration: Any) -> tuple[dict[str, Any], list[str]]:
    """The keys of a table with their annotations, and the keys that it must have."""
    types = type_hints(declaration)
    if is_typeddict(declaration):
        return types, [name for name in types if name in declaration.__required_keys__]
    keys = [each for each in fields(declaration) if each.metadata.get("study", True)]
    needed = [each.name for each in keys if each.default is each.default_factory is MISSING]
    return {each.name: types[each.name] for each in keys}, needed


def _subclass(base: Any, kind: object) -> Any:
    """The class that the key `type` of a table names."""
    kinds = {each.type: each for each in base.__subclasses__()}
    if not isinstance(kind, str) or kind not in kinds:
        problem = "the key type is missing" if kind is None else f"unknown type {kind!r}"
        raise InputError(problem, hint=suggest(kind, kinds))
    return kinds[kind]


def _is_table(form: Form) -> bool:
    return form.is_a(Input) or is_typeddict(form.origin)


def _meant(value: Any, options: tuple[Form, ...]) -> Form:
    """The alternative of a union that the user meant. Of two tables, it knows more of the keys."""
    fitting = [form for form in options if _fits(value, form)]
    if isinstance(value, dict) and fitting and all(map(_is_table, fitting)):
        return max(fitting, key=lambda form: len(value.keys() & keys_of(form.origin)[0].keys()))
    # Any text could be a number with a unit, so a keyword goes first.
    keywords = [form for form in fitting if form.origin is Literal]
    return (keywords or fitting or options)[0]


def _fits(value: Any, form: Form) -> bool:
    """Whether a value has the shape of this alternative."""
    if isinstance(value, dict):
        return _is_table(form) or form.is_a(Mapping)
    if isinstance(value, list):
        return form.is_list and all(
            any(_fits(first, item) for item in forms(form.arguments[0])) for first in value[:1]
        )
    if form.origin is Literal:
        return any(type(value) is type(each) and value == each for each in form.arguments)
    if isinstance(value, bool):
        return form.origin is bool
    if form.origin is float:
        return bool(form.quantity) or isinstance(value, int | float)
    return form.origin in (Hashable, type(value))


def _scalar(value: Any, form: Form) -> Any:
    if form.origin is Any or (form.origin is Literal and _fits(value, form)):
        return value
    if form.origin is Literal and str(value).lower() in form.arguments:
        return str(value).lower()
    if form.origin is float:
        return to_si(value, form.quantity or "number")
    if form.origin is bool and str(value).lower() in _TRUTH:
        return _TRUTH[str(value).lower()]
    if form.origin is int and re.fullmatch(r"\s*[-+]?\d{1,100}(\.0*)?\s*", str(value)):
        return int(str(value).partition(".")[0])
    # As an id, 7 and "7" are the same.
    if form.origin in (str, Hashable) and type(value) in (str, int):
        return str(value)
    raise InputError(f"{value!r} does not fit", hint=_wanted(value, form))


def _wanted(value: Any, form: Form) -> str:
    if form.origin is Literal:
        return suggest(value, form.arguments)
    if form.is_list:
        return "Give a list in square brackets"
    if _is_table(form) or form.is_a(Mapping):
        return "Give a table of keys and values"
    hints: dict[Any, str] = {bool: "Give true or false", int: "Give a whole number"}
    return hints.get(form.origin, "Give text in double quotes")
