import shutil

import pytest

from evaluation.report.page import write_report
from nca.rules import NamedRule
from nca.runs.results.findings import ResultFolder
from tests.evaluation.report.samples import evaluation
from tests.evaluation.report.screen import choose

QUIET_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
# Playwright's own profile already turns off updates, telemetry and the checks of connectivity.
FIREFOX_PREFERENCES = {
    "browser.sessionhistory.max_total_viewers": 0,  # or Playwright misses a step back
    "network.captive-portal-service.enabled": False,
    "network.dns.disabled": True,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    "ui.prefersReducedMotion": 1,  # which Firefox cannot set for one tab
}
PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
# The viewer draws from Math.random, which has no seed; mulberry32 takes its place in the tests.
SEEDED_RANDOM = """{
  let state = 1;
  Math.random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}"""


@pytest.fixture(
    scope="module", params=["chromium", pytest.param("firefox", marks=pytest.mark.extended)]
)
def browser(request):
    # Not for the session: Playwright runs an event loop, which other tests should not meet.
    api = pytest.importorskip("playwright.sync_api")
    executable = next(filter(None, map(shutil.which, PROGRAMS[request.param])), None)
    if executable is None:
        pytest.skip(f"{request.param} is not on PATH")
    with api.sync_playwright() as playwright:
        if request.param == "chromium":
            yield playwright.chromium.launch(executable_path=executable, args=QUIET_CHROMIUM)
        else:  # This channel drives an unmodified Firefox, over WebDriver BiDi.
            yield playwright.firefox.launch(
                channel="moz-firefox",
                executable_path=executable,
                firefox_user_prefs=FIREFOX_PREFERENCES,
            )


@pytest.fixture
def chromium_only(browser):
    """For a test that needs what Playwright can only emulate in Chromium."""
    if browser.browser_type.name != "chromium":
        pytest.skip("Playwright cannot emulate this in Firefox")


@pytest.fixture(scope="module")
def shared_tab(browser):
    return browser.new_page(reduced_motion="reduce", viewport={"width": 1200, "height": 800})


@pytest.fixture
def open_report(browser, shared_tab, tmp_path):
    """Open a result's page, paused; options of a browser context give it a tab of its own.

    Every test that uses it also checks that the console is clean and that no request is made.
    """
    complaints, listeners, own_tabs = [], [], []

    def opened(result, *, address="", **options):
        page = shared_tab
        if options:
            page = browser.new_page(**{"reduced_motion": "reduce"} | options)
            own_tabs.append(page)
        url = write_report(tmp_path, result).as_uri()

        def note_request(request):
            if not request.url.startswith((tmp_path.as_uri(), "data:")):
                complaints.append(request.url)

        for event, listener in {
            "console": lambda message: complaints.append(message.text),
            "pageerror": lambda error: complaints.append(error),
            "request": note_request,
        }.items():
            page.on(event, listener)
            listeners.append((page, event, listener))
        page.goto(url + address)
        page.evaluate(f"() => {SEEDED_RANDOM}")
        return page

    yield opened
    for page, event, listener in listeners:
        page.remove_listener(event, listener)
    for page in own_tabs:
        page.close()
    assert complaints == []


@pytest.fixture
def view(open_report, tmp_path):
    """Open the page of one rule of any kind, on a small lattice and without noise."""

    def viewed(rule, **more):
        entry = ResultFolder(tmp_path).entry(NamedRule("mine", rule), "")
        page = open_report(evaluation(entry | more))
        choose(page, p=0, size=32)
        return page

    return viewed
