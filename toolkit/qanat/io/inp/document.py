"""An `.inp` file as sections of rows, from which the very same bytes can be written again."""

import bisect
import codecs
import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

from qanat.core.errors import InputError
from qanat.core.notices import notify
from qanat.io import text
from qanat.io.files import PathLike, read_bytes
from qanat.io.inp import fields

#: The most lines in a file. A model of a large city has some hundreds of thousands.
MAX_LINES = 20_000_000
#: The most section headers. Real files have fewer than a hundred.
MAX_BLOCKS = 10_000

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# Quotes, NUL, and what `str.split` takes for a space although the engines do not.
_UNUSUAL = '"\0\v\f\x1c\x1d\x1e\x1f'
_OTHER_SPACE = re.compile(r"[\x85\xa0\u1680\u2000-\u202f\u205f\u3000]")
_HEADER = re.compile(r"\n[ \t\r]*\[([^ \t\r\n;\0]*)")


class Row(NamedTuple):
    """A line that holds data."""

    #: The line's number, from 1, as editors and the engines count.
    line: int
    fields: list[str]


class SectionBlock(NamedTuple):
    """One stretch of a section: the number of its header's line, and of its last line."""

    name: str
    header: int
    last: int


class Document:
    """The lines of an `.inp` file. It never changes; an `Editor` makes changed copies.

    A section is known by its header in capitals, without brackets. An engine that reads only the
    start of a header passes `keywords`, from each such start to the section's name; the first
    that fits counts. Nothing is read after the section `end`.

    >>> document = Document(b"[Junc]\\nJ1 10 ;high\\n", keywords={"JUNC": "JUNCTIONS"})
    >>> document.rows("JUNCTIONS")
    [Row(line=2, fields=['J1', '10'])]
    """

    def __init__(
        self,
        data: bytes,
        file: str | None = None,
        keywords: Mapping[str, str] | None = None,
        end: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self.data = data
        self.file = file
        self.keywords = dict(keywords or {})
        self.end = end
        if data.count(b"\n") > MAX_LINES:
            problem = f"the file has more than the limit of {MAX_LINES:,} lines"
            raise InputError(problem, file=file, hint="Check that it is the right file")
        self._text, self.encoding = (
            (data.decode(encoding), encoding) if encoding else text.decode(data)
        )
        #: The lines, each with its carriage return if it has one, and without its line feed.
        self.lines = self._text.split("\n")
        self._rows: dict[str, list[Row]] = {}

    @classmethod
    def read(
        cls, path: PathLike, keywords: Mapping[str, str] | None = None, end: str | None = None
    ) -> Self:
        """Read a file, repairing with a notice what keeps the engines from reading it as text."""
        data, notices = as_engine_text(read_bytes(path))
        for notice in notices:
            notify(f"{os.fspath(path)}: {notice}")
        return cls(data, os.fspath(path), keywords, end)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.data, self.file, self.keywords, self.end, self.encoding)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def with_data(self, data: bytes) -> Self:
        """The document that an editor's bytes make."""
        return type(self)(data, self.file, self.keywords, self.end, self.encoding)

    @cached_property
    def blocks(self) -> list[SectionBlock]:
        """The sections in the file's order. A section that is repeated has several blocks."""
        names, headers = [], []
        content, line, position = f"\n{self._text}", 0, 0
        for match in _HEADER.finditer(content):
            line += content.count("\n", position, match.end())
            position = match.end()
            word = match[1].upper()
            known = (name for start, name in self.keywords.items() if word.startswith(start))
            names.append(next(known, word.partition("]")[0]))
            headers.append(line)
            if len(headers) > MAX_BLOCKS:
                problem = f"the file has more than the limit of {MAX_BLOCKS:,} sections"
                raise self.error(Row(line, []), problem, "Check that it is the right file")
            if names[-1] == self.end:
                break
        lasts = [header - 1 for header in headers[1:]] + [len(self.lines)]
        return [SectionBlock(*block) for block in zip(names, headers, lasts, strict=False)]

    @cached_property
    def sections(self) -> tuple[str, ...]:
        """The names of the sections, each once."""
        return tuple(dict.fromkeys(block.name for block in self.blocks))

    def block_at(self, line: int) -> SectionBlock | None:
        """The block that a line is in, if it comes after the first header."""
        index = bisect.bisect_right(self.blocks, line, key=lambda block: block.header)
        return self.blocks[index - 1] if index else None

    def rows(self, section: str) -> list[Row]:
        """The rows of a section, from all its blocks. Do not change them."""
        if section not in self._rows:
            blocks = (block for block in self.blocks if block.name == section)
            self._rows[section] = [row for block in blocks for row in self._block_rows(block)]
        return self._rows[section]

    def _block_rows(self, block: SectionBlock) -> list[Row]:
        lines = self.lines[block.header : block.last]
        whole = "".join(lines)
        has_other_space = not whole.isascii() and _OTHER_SPACE.search(whole)
        if has_other_space or any(c in whole for c in _UNUSUAL):
            split = map(fields.split, lines)
        else:
            split = map(str.split, [x.partition(";")[0] for x in lines] if ";" in whole else lines)
        # This spares each row the call of `Row.__new__`, which takes longer than splitting it.
        new = tuple.__new__
        return [new(Row, pair) for pair in enumerate(split, block.header + 1) if pair[1]]

    def comment(self, row: Row) -> str:
        """The text after a row's semicolon."""
        return self.lines[row.line - 1].partition(";")[2].strip(" \t\r")

    def number(self, row: Row, index: int, what: str, default: float | None = None) -> float:
        """The number in a field, which messages call `what`; `default` if the row is too short."""
        if index >= len(row.fields):
            if default is None:
                raise self.error(row, f"{what} is missing", f"Add it as field {index + 1}")
            return default
        value = fields.parse_number(row.fields[index])
        if value is None:
            problem = f"{what} is {row.fields[index][:40]!r}, which is not a number"
            raise self.error(row, problem, "Write it like 12.5")
        return value

    def numbers(
        self, rows: Sequence[Row], index: int, what: str, default: float | None = None
    ) -> list[float]:
        """The same as `number` for each row, several times faster."""
        try:
            column = [row[1][index] for row in rows]
        except IndexError:
            blank = str(default)
            column = [row.fields[index] if index < len(row.fields) else blank for row in rows]
        values = fields.parse_numbers(column)
        return values or [self.number(row, index, what, default) for row in rows]

    def error(self, row: Row, problem: str, hint: str | None = None) -> InputError:
        """An error that names this file and the row's line."""
        return InputError(problem, file=self.file, place=f"line {row.line}", hint=hint)


def as_engine_text(data: bytes) -> tuple[bytes, list[str]]:
    """A file's bytes as plain text that the engines read, and a notice for each change."""
    notices = []
    if data.startswith(_WIDE_MARKS) or 0 in data[:4]:
        content, encoding = text.decode(data)
        if encoding.lower().startswith(("utf-16", "utf-32")):
            data = content.lstrip("\ufeff").encode("utf-8", "replace")
            notices.append(f"converted from {encoding[:6].upper()}, which the engine cannot read")
    if data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
        notices.append("dropped the byte-order mark, which hides the first line from the engine")
    if data.endswith(b"\0"):
        data = data.rstrip(b"\0")
        notices.append("dropped the NUL bytes that pad the end of the file")
    if b"\r" in data and b"\n" not in data:
        data = data.replace(b"\r", b"\n")
        notices.append("changed the line ends from CR, which the engine cannot read, to LF")
    return data, notices
