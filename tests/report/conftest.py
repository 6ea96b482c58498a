import pytest

from tests.report import browser


@pytest.fixture(scope="session")
def _chromium(tmp_path_factory):
    if not browser.IS_AVAILABLE:
        pytest.skip("chromium is not on the PATH, or this is not a POSIX system")
    with browser.chromium(tmp_path_factory.mktemp("browser")) as tab:
        yield tab


@pytest.fixture
def tab(_chromium):
    """The browser's tab. The page that a test leaves in it must have run cleanly, and offline."""
    yield _chromium
    assert _chromium.troubles == []
