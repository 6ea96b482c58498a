"""Changing some fields of a document, and nothing else."""

import re
from collections.abc import Sequence

from qanat.io.inp.document import Document, Row
from qanat.io.inp.fields import format_field, parse_number, spans

Field = str | float


class Editor:
    """Changes to a document, which itself stays as it is. Numbers are formatted, text is quoted.

    >>> document = Document(b"[PIPES]\\nP1  A  B  100  12 ;main\\n")
    >>> editor = Editor(document)
    >>> editor.set(document.rows("PIPES")[0], 4, 8.0)
    >>> editor.to_bytes()
    b'[PIPES]\\nP1  A  B  100  8 ;main\\n'
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self._return = "\r" if document.lines[0].endswith("\r") else ""
        self._changed: dict[int, str | None] = {}
        self._inserted: dict[int, list[str]] = {}
        self._new_blocks: dict[tuple[int, str], list[str]] = {}
        self._places: dict[tuple[str, int, int | None], list[str]] = {}

    def _line(self, row: Row) -> str:
        return self._changed.get(row.line) or self.document.lines[row.line - 1]

    def set(self, row: Row, index: int, value: Field, fill: Sequence[Field] = ()) -> None:
        """Change one field. Where the row is short, each missing field `i` gets `fill[i]`."""
        line = self._line(row)
        found = spans(line)
        if index < len(found):
            start, end = found[index]
            new = format_field(value)
        else:
            start = end = found[-1][1]
            missing = [fill[position] for position in range(len(found), index)]
            new = "".join(f"  {format_field(field)}" for field in (*missing, value))
        self._changed[row.line] = line[:start] + new + line[end:]

    def truncate(self, row: Row, count: int) -> None:
        """Keep a row's first `count` fields, and its comment."""
        line = self._line(row)
        found = spans(line)
        if count < len(found):
            self._changed[row.line] = line[: found[count - 1][1]] + line[found[-1][1] :]

    def replace(self, row: Row, fields: Sequence[Field]) -> None:
        """Give a row these fields, touching only those that read differently."""
        for index, value in enumerate(fields):
            if index >= len(row.fields) or not _reads_as(row.fields[index], value):
                self.set(row, index, value)
        self.truncate(row, len(fields))

    def remove(self, *rows: Row) -> None:
        """Delete the lines of these rows."""
        for row in rows:
            self._changed[row.line] = None

    def comment_out(self, row: Row) -> None:
        """Turn a row into a comment. The lines keep their numbers."""
        self.rewrite(row.line, f";{self._line(row)}")

    def rewrite(self, line: int, text: str) -> None:
        """Replace the whole text of the line numbered `line`."""
        self._changed[line] = text

    def add(
        self,
        section: str,
        fields: Sequence[Field],
        comment: str = "",
        *,
        after: int = 0,
        before: int | None = None,
    ) -> None:
        """Add a row at the end of a section.

        Where order matters, only a block whose header is on line `after` or later, and before the
        header on line `before`, will do. If there is none, one is added as late as is allowed.
        """
        place = section, after, before
        if place not in self._places:
            self._places[place] = self._place(*place)
        self._places[place].append(self._format(fields, comment))

    def insert(self, after: int, fields: Sequence[Field], comment: str = "") -> None:
        """Add a row after the line numbered `after`."""
        self._inserted.setdefault(after, []).append(self._format(fields, comment))

    def _format(self, fields: Sequence[Field], comment: str) -> str:
        line = " ".join(format_field(field).ljust(12) for field in fields).rstrip(" ")
        if comment:
            line += " ;" + re.sub(r"[\x00-\x1f]", " ", comment)[:200]
        encoding = self.document.encoding
        return f" {line}{self._return}".encode(encoding, "replace").decode(encoding)

    def _place(self, section: str, after: int, before: int | None) -> list[str]:
        """The list that collects the new rows."""
        document = self.document
        if before is None:
            before = len(document.lines) + bool(document.lines[-1])
            if document.blocks and document.blocks[-1].name == document.end:
                before = document.blocks[-1].header
        for block in reversed(document.blocks):
            if block.name == section and after <= block.header < before:
                end = block.last
                while not document.lines[end - 1].strip():
                    end -= 1
                return self._inserted.setdefault(end, [])
        return self._new_blocks.setdefault((before - 1, section), [])

    def to_bytes(self) -> bytes:
        """The changed file."""
        document = self.document
        if not (self._changed or self._inserted or self._new_blocks):
            return document.data
        inserted = dict(self._inserted)
        for (after, section), rows in self._new_blocks.items():
            header = f"[{section}]{self._return}"
            inserted[after] = [*inserted.get(after, ()), header, *rows, self._return]
        # A place before the first line lets each line's number be its index.
        lines: list[str | None] = [None, *document.lines]
        for number, line in self._changed.items():
            lines[number] = line
        for number, new in inserted.items():
            ending = [""] if number == len(document.lines) else []
            lines[number] = "\n".join(x for x in (lines[number], *new, *ending) if x is not None)
        return "\n".join([line for line in lines if line is not None]).encode(document.encoding)


def _reads_as(field: str, value: Field) -> bool:
    if isinstance(value, str):
        return field == value
    number = parse_number(field)
    return number is not None and format_field(number) == format_field(value)
