"""Flags that stand for the keys of a study. The key's declaration gives each its unit and range."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from inspect import Parameter
from typing import Annotated, Any, TypeVar

from typer import Option

from qanat.cli.options import names
from qanat.core.errors import InputError

Command = TypeVar("Command", bound=Callable[..., None])


@dataclass(frozen=True)
class Flag:
    """A flag, and the study key that it sets."""

    #: Such as `limits.min_pressure`.
    key: str
    #: What the help shows for its value; empty for a switch.
    metavar: str
    help: str
    _: KW_ONLY
    #: By default it is named after the key: `--min-pressure`.
    name: str = ""
    #: Whether its value is a list, separated by commas. Such a flag may be repeated.
    is_list: bool = False

    @property
    def parameter(self) -> str:
        """The name under which a command receives its value."""
        return self.name.lstrip("-").replace("-", "_") or self.key.rpartition(".")[2]

    @property
    def option(self) -> Any:
        """Its declaration for typer."""
        option = Option(str(self), metavar=self.metavar or None, help=self.help)
        if self.is_list:
            return Annotated[list[str] | None, option]
        return Annotated[str | None, option] if self.metavar else Annotated[bool | None, option]

    def __str__(self) -> str:
        return "--" + self.parameter.replace("_", "-")


def takes(*groups: Sequence[Flag] | Mapping[str, Any]) -> Callable[[Command], Command]:
    """Give a command flags, or options by name and annotation. It receives them as `**given`."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        parameters = [each for each in own if each.kind is each.POSITIONAL_OR_KEYWORD]
        for group in groups:
            named = group if isinstance(group, Mapping) else {f.parameter: f.option for f in group}
            parameters += [
                Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
                for name, annotation in named.items()
            ]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def as_study(flags: Sequence[Flag], given: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the content of a study file."""
    content: dict[str, Any] = {}
    for flag in flags:
        if (value := given.get(flag.parameter)) is not None:
            table, _, key = flag.key.rpartition(".")
            keys = content.setdefault(table, {}) if table else content
            keys[key] = names(",".join(value)) if flag.is_list else value
    return content


@contextmanager
def naming(flags: Sequence[Flag]) -> Iterator[None]:
    """Reword the block's errors about study keys as errors about their flags."""
    by_key = {flag.key.rpartition(".")[2]: str(flag) for flag in flags}

    def reworded(text: str) -> str:
        return re.sub(r"\w+_\w+", lambda word: by_key.get(word[0], word[0]), text)

    try:
        yield
    except InputError as error:
        if error.file is None:
            if place := re.fullmatch(r"key (?:\w+\.)?(\w+)(?:\[\d+\])?|\[\w+\]", error.place or ""):
                error.place = by_key.get(place[1])
            error.problem, error.hint = reworded(error.problem), error.hint and reworded(error.hint)
        raise
