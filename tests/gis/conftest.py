"""What keeps these tests quick."""

import pytest

from qanat.study import output


@pytest.fixture(autouse=True)
def quick_files(monkeypatch):
    """Draw no report, and do not wait for the disk after each change to a GeoPackage."""
    monkeypatch.setattr(output, "to_html", lambda *_, **__: "")
    monkeypatch.setenv("OGR_SQLITE_SYNCHRONOUS", "OFF")
