"""A folder of results that is used again: what an earlier run left there is set aside.

A record in the folder says which files qanat wrote. Only those are written over, and only if nobody
has changed them since.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path

from qanat.core.errors import listing
from qanat.core.notices import notify
from qanat.io.files import read_bytes, refuse_overwrite, reporting_os_errors, write_atomic

RECORD = ".qanat-files.json"
FORMAT_VERSION = 1
#: The files that state a verdict. They go first and come last, so that none ever stands beside
#: another run's files.
VERDICTS = ("result.json", "report.html")
#: On record in place of a checksum, for a file that a run has not finished.
_GROWING = "growing"
_OUTPUTS = (".csv", ".geojson", ".gpkg", ".html", ".inp", ".rpt", ".xlsx")

Content = bytes | Iterable[bytes]


class Folder:
    """Takes the files of one run."""

    def __init__(self, path: Path, inputs: Sequence[Path]) -> None:
        self.path, self._inputs = path, [each for each in inputs if each.is_file()]
        #: The checksum of each file that qanat wrote.
        self._written = {k: v for k, v in self._read_record().items() if (path / k).is_file()}

    def _read_record(self) -> dict[str, str]:
        try:
            files = json.loads((self.path / RECORD).read_bytes())["files"]
            here = self.path.resolve()
            return {
                name: checksum
                for name, checksum in files.items()
                if (self.path / name).resolve().is_relative_to(here)
            }
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return {}

    def read(self) -> tuple[dict[str, bytes], list[str]]:
        """The files of the run that is here, and the names of those changed or removed since."""
        record = self._read_record()
        # A folder that was copied without its hidden record is taken as it is.
        names = self._written or [
            path.name for path in sorted(self.path.iterdir()) if path.suffix in _OUTPUTS
        ]
        contents = {name: read_bytes(self.path / name) for name in names}
        checksums = {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}
        return contents, [name for name in record if record[name] != checksums.get(name)]

    def prepare(self, contents: Mapping[str, Content], later: Collection[str]) -> None:
        """Clear the way for these files, and for those that are made `later`."""
        names = [*contents, *later]
        for name in names:
            refuse_overwrite(self.path / name, self._inputs)
        with self._writing():
            earlier = [name for name in self._written if not self._is_read(name)]
            # If all of an earlier run's files are replaced, this is that run again.
            if set(earlier) <= set(names):
                earlier = []
            foreign = [name for name in names if self._is_foreign(name, contents.get(name, b""))]
            self._set_aside(sorted({*earlier, *foreign}))
            for name in later:
                (self.path / name).unlink(missing_ok=True)
                self._written.pop(name, None)

    def begin(self, name: str, content: Content) -> None:
        """Write the start of a file that the run goes on adding to."""
        self._written[name] = _GROWING
        self._write_record()
        write_atomic(self.path / name, content)

    def _is_read(self, name: str) -> bool:
        """Whether a file is an input of this run, or a side file that an input here names."""
        beside = (each for each in self._inputs if each.parent.samefile(self.path))
        return any((self.path / name).samefile(each) for each in self._inputs) or any(
            each.suffix.lower() == ".inp" and name.encode() in each.read_bytes() for each in beside
        )

    def _is_foreign(self, name: str, content: Content) -> bool:
        """Whether writing would destroy something that qanat did not write."""
        path = self.path / name
        if not path.is_file() or _holds(path, content):
            return False
        return self._written.get(name) not in (_GROWING, _checksum(path))

    def _set_aside(self, names: Sequence[str]) -> None:
        if not names:
            return
        aside = next(path for n in count(1) if not (path := self.path / f"earlier-{n}").exists())
        for name in names:
            (aside / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).rename(aside / name)
            self._written.pop(name, None)
        notify(f"files that are not this run's were moved to {aside}: {listing(names)}")

    def write(self, contents: Mapping[str, Content]) -> list[Path]:
        """Write files, and put them on record."""
        with self._writing():
            for name, content in contents.items():
                path = self.path / name
                # The user's own copy, say of a rain file, stays the user's.
                if name in self._written or not (path.is_file() and _holds(path, content)):
                    write_atomic(path, content)
                    self._written[name] = _checksum(path)
        self._write_record()
        return [self.path / name for name in contents]

    def _write_record(self) -> None:
        record = {"format_version": FORMAT_VERSION, "files": self._written}
        write_atomic(self.path / RECORD, json.dumps(record, indent=2).encode())

    def _writing(self) -> AbstractContextManager[None]:
        hint = "Close its files in other programs, or choose another place for the output"
        return reporting_os_errors("cannot write there", self.path, hint)


def _holds(path: Path, content: Content) -> bool:
    return isinstance(content, bytes) and path.read_bytes() == content


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
