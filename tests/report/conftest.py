import pytest

from tests.report.chromium import EXECUTABLE, Chromium


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    if EXECUTABLE is None:
        pytest.skip("no Chromium on PATH; on Debian, apt-get install chromium")
    browser = Chromium(tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    """A tab. Any exception or console error in its page fails the test."""
    chromium.errors.clear()
    yield chromium
    chromium.run("new Promise(requestAnimationFrame)")
    assert chromium.errors == []


@pytest.fixture(scope="session")
def demo(tmp_path_factory, cli):
    """The output folder of `volcfast demo`."""
    out = tmp_path_factory.mktemp("demo")
    assert cli("demo", "--out", out).exit_code == 0
    return out
