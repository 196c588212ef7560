"""The status page, in headless Chromium against the real daemon."""

import csv
import json
import mimetypes
import os
import subprocess
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support import DAY, EXAMPLES, START, tool
from tests.support.models import pump, pumps
from tests.support.processes import (
    Client,
    Daemon,
    Mosquitto,
    Process,
    free_port,
    listening,
    wait_for,
)

pytestmark = pytest.mark.xdist_group("page")

TOKEN = "open-sesame"
MARKUP = "<img src=x onerror=alert(1)>&amp;" + "W" * 60
HEALTHY, WORN = {"modes": [0] * 60, "cycle": 0}, {"modes": [1] * 60, "cycle": 0}
ASSETS = "#assets .asset bdi"

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-dev-shm-usage",
    "--disable-software-rasterizer",  # these two save processor time
    "--disable-features=BackForwardCache,RenderDocument,SpareRendererForSitePerProcess,"
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton",
    *["--no-sandbox"] * (os.geteuid() == 0),
]


class Browser(Process):
    """The few WebDriver commands that these tests need."""

    def __init__(self):
        self._port, self._session = free_port(), ""
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def start(self):
        options = {"binary": tool("chromium"), "args": FLAGS}
        command = [tool("chromedriver"), f"--port={self._port}"]
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        wait_for(lambda: listening(self._port))
        wanted = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "WARNING"}}
        self._session = "/" + self.call("", capabilities={"alwaysMatch": wanted})["sessionId"]
        self.devtools("Emulation.setTimezoneOverride", timezoneId="UTC")
        return self

    def stop(self):
        if self._session:
            self.call("", "DELETE")
        super().stop()

    def call(self, path, method="POST", **body):
        url = f"http://127.0.0.1:{self._port}/session{self._session}{path}"
        request = urllib.request.Request(url, json.dumps(body).encode(), method=method)
        try:
            with self._opener.open(request, timeout=60) as reply:
                return json.load(reply)["value"]
        except urllib.error.HTTPError as error:
            raise AssertionError(json.load(error)["value"]["message"]) from None

    def devtools(self, command, **params):
        return self.call("/goog/cdp/execute", cmd=command, params=params)

    def run(self, script, *args):
        return self.call("/execute/sync", script=script, args=args)

    def resize(self, width, height=800):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **size)

    def open(self, url):
        self.call("/url", url=url)
        wait_for(lambda: self.texts("#updated .light"))

    def texts(self, selector):
        """The text of each visible match, with its white space made plain."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((each) => each.checkVisibility())
            .map((each) => each.innerText ?? each.textContent)"""
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def _element(self, selector):
        [name] = self.call("/element", using="css selector", value=selector).values()
        return f"/element/{name}"

    def click(self, selector):
        self.call(f"{self._element(selector)}/click")

    def type(self, selector, text):
        self.call(f"{self._element(selector)}/clear")
        self.call(f"{self._element(selector)}/value", text=text)

    def complaints(self):
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.call("/se/log", type="browser")]

    def refresh(self):
        """Makes the page ask at once, as it does when its tab comes to the front."""
        self.run("document.dispatchEvent(new Event('visibilitychange'))")

    def expect(self, selector, texts):
        wait_for(lambda: self.texts(selector) == texts or time.sleep(0.1))


def fault(unit, component, days_ago):
    change = {"component": component, "state": "failed", "time": START - days_ago * DAY}
    return f"redundant/fadec/{unit}", change


def fetch(daemon, path):
    return daemon.get(path, {"Authorization": f"Bearer {TOKEN}"})[1]


def overview(daemon):
    return json.loads(fetch(daemon, "/page/overview"))


@pytest.fixture(scope="module")
def browser():
    browser = Browser()
    try:
        yield browser.start()
    finally:
        browser.stop()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Three assets, a fleet that has reported and one that has not, and three units."""
    folder = tmp_path_factory.mktemp("page")
    models = pump() + "".join((EXAMPLES / f"{n}.yaml").read_text() for n in ("fleets", "redundant"))
    counts = {"stored": 40, "working": 150, "maintenance": 10}
    messages = [
        ("systems/pump/a-sound", HEALTHY),
        (f"systems/pump/{MARKUP}", HEALTHY),
        ("systems/pump/z-worn", WORN),
        ("fleets/pumps", {"time": START, "counts": counts}),
        fault("deferred", "cpu_a", 1),
        fault("down", "cpu_a", 2),
        fault("down", "cpu_b", 1),
        fault(MARKUP, "power_a", 20),
        fault(MARKUP, "cpu_a", 1),
    ]
    with ExitStack() as stack:
        stack.callback((broker := Mosquitto(folder)).stop)
        stack.callback((daemon := Daemon(folder, models, broker, http=f"token: {TOKEN}")).stop)
        daemon.broker, daemon.url = broker.start(), f"http://127.0.0.1:{daemon.http_port}/"
        daemon.start()
        stack.callback((client := Client(daemon.port)).stop)
        daemon.client = client
        client.send_all(messages)
        client.expect(f"redundant/fadec/{MARKUP}/dispatch", lambda d: d["status"] == "overdue")
        client.expect("fleets/pumps/schedule", lambda document: document["total"])
        fetch(daemon, "/api/state")  # brings the figures up to date
        yield daemon


@pytest.fixture
def page(browser, daemon):
    browser.resize(1280)
    browser.open(f"{daemon.url}?token={TOKEN}")
    yield browser
    assert browser.complaints() == []


def test_figures_order_and_search_with_ids_that_stay_text(page, daemon):
    names = page.texts(ASSETS)
    assert (names[0], set(names[1:])) == ("z-worn", {"a-sound", MARKUP})
    worn = json.loads(fetch(daemon, "/api/state"))["systems"]["pump"]["assets"]["z-worn"]
    mttf, interval = page.texts(".asset .figure b")[0], page.texts(".asset .figure small")[0]
    assert mttf == f"{worn['mttf_seconds'] / 3600:.3g} h"
    assert interval.endswith(f" {worn['mttf_interval_seconds'][1] / 3600:.3g} h")
    assert page.texts(".asset .badge") == ["worn", "healthy", "healthy"]
    assert page.texts("#units bdi") == ["down", MARKUP, "deferred"]
    assert page.texts("#units .badge") == ["failed", "repair overdue", "repair deferred"]
    assert page.texts("main img") == page.texts("#notices p") == []

    shares = page.texts("#fleets tbody .figure:not(.wide)")
    assert shares == ["20.0%", "22.0%", "75.0%", "70.0%", "5.0%", "8.0%"]
    assert page.texts("[data-key=turbines] .empty")[0].startswith("No devices yet")

    page.type("#search", "<IMG")
    page.expect(".column bdi", [MARKUP, MARKUP])
    page.type("#search", "<b>")
    page.expect("#assets .empty", ["No asset has “<b>” in its id."])


def test_the_printed_checks_are_the_weeks_by_the_messages_clock(page, daemon):
    work = list(csv.DictReader(fetch(daemon, "/schedule.csv").splitlines()))
    checks = [each for each in work if each["kind"] == "check"]
    today = [each["due"][11:16] for each in checks if each["due"] < "2026-01-02"]
    week = [each["id"] for each in checks if "2026-01-02" < each["due"] < "2026-01-08"]
    assert page.texts(".overdue .task") == [f"Repair {MARKUP} fadec"]
    assert 0 < len(page.texts(".week li")) < len(week)

    page.run("window.print = () => {}")
    page.click("[data-action=print]")
    page.devtools("Emulation.setEmulatedMedia", media="print")
    times, tasks, rest = map(page.texts, (".today time", ".week .task", "#assets, .later, button"))
    page.devtools("Emulation.setEmulatedMedia", media="")
    assert times == today != []
    assert [task.split()[-1] for task in tasks] == week
    assert rest == []

    calendar = page.run("return document.querySelector('#checks a').href")
    assert daemon.get(calendar.removeprefix(daemon.url[:-1]))[1].count("BEGIN:VEVENT") == len(work)


def test_an_open_curve_fits_a_phone_and_outlasts_a_change_of_order(page, daemon):
    page.resize(390, 500)
    page.click(".asset:last-child button")
    [name] = page.texts(".open bdi")
    wait_for(lambda: page.texts(".curve"))
    points = page.run("return document.querySelector('.curve polyline').getAttribute('points')")
    drawn = [1 - float(point.split(",")[1]) / 100 for point in points.split()]
    query = urllib.parse.urlencode({"system": "pump", "asset": name})
    curve = json.loads(fetch(daemon, f"/page/curve?{query}"))
    assert drawn == pytest.approx(curve["reliability"], abs=1e-3)
    assert drawn[0] == 1 > 0.1 > drawn[-1]
    spilling = """return [...document.querySelectorAll('html, section, table')]
        .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.id)"""
    assert page.run(spilling) == []

    # Ten worn assets push the open one off the list.
    place = "return [document.activeElement.textContent, scrollY > 0]"
    assert page.run(place) == [name, True]
    others = [f"systems/pump/new-{number}" for number in range(10)]
    daemon.client.send_all([(topic, WORN) for topic in others])
    wait_for(lambda: overview(daemon)["systems"]["pump"]["assets"]["worn"] == 11)
    page.refresh()
    wait_for(lambda: page.texts(ASSETS)[10:] == [name])
    assert page.run(place) == [name, True]
    assert page.texts(".open bdi") == [name] and page.texts(".curve")
    daemon.client.send_all([(f"retire/{topic}", {}) for topic in others])
    wait_for(lambda: overview(daemon)["systems"]["pump"]["matching"] == 3)


def test_it_works_with_a_password_and_under_a_proxys_path(browser, daemon):
    assert daemon.get("/page/main.js")[0] == 200
    assert {daemon.get(path)[0] for path in ("/", "/page/overview", "/page/curve")} == {401}

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = daemon.get("/" + self.path.partition("/plant/")[2])
            self.send_response(status if self.path.startswith("/plant/") else 404)
            self.send_header("Content-Type", mimetypes.guess_type(self.path)[0] or "text/html")
            self.end_headers()
            self.wfile.write(body.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.05], daemon=True).start()
        browser.open(f"http://127.0.0.1:{proxy.server_port}/plant/?token={TOKEN}")
        proxied = browser.texts(ASSETS)
        browser.open(daemon.url.replace("//", f"//anyone:{TOKEN}@"))
        proxy.shutdown()
    assert proxied[0] == browser.texts(ASSETS)[0] == "z-worn"
    assert browser.complaints() == []


def test_it_says_when_the_daemon_is_not_ready_or_gone_and_then_recovers(page, daemon):
    daemon.broker.stop()
    wait_for(lambda: overview(daemon)["problem"])
    page.refresh()
    page.expect(".light", ["Not ready"])
    assert "not ready" in page.texts("#notices")[0]
    daemon.stop()
    page.expect(".light", ["Offline"])  # by its own timer
    assert page.texts("#notices")[0].startswith("This data is stale. mendwatch cannot be reached")
    assert page.texts(ASSETS)[0] == "z-worn"
    daemon.broker.start()
    daemon.start()
    page.refresh()
    page.expect(".light", ["Live"])
    assert page.texts("#notices p") == []
    assert all("net::ERR_" in each for each in page.complaints())


@pytest.mark.slow
def test_ten_thousand_assets_and_a_long_schedule(browser, mosquitto, own, tmp_path):
    daemon = own(Daemon(tmp_path, pump() + pumps(), mosquitto)).start()
    messages = [(f"systems/pump/p{n:04}", WORN if n == 7777 else 0) for n in range(10_000)]
    counts = {"stored": 800, "working": 3000, "maintenance": 200}
    client = own(Client(daemon.port, listen=False))
    client.send_all([("fleets/pumps", {"time": START, "counts": counts}), *messages])
    wait_for(lambda: overview(daemon)["systems"]["pump"]["matching"] == 10_000, 120)
    browser.open(f"http://127.0.0.1:{daemon.http_port}/")
    assert browser.texts(ASSETS)[0] == "p7777"
    assert browser.texts("#assets .more") == ["The 10 most at risk, of 10,000 Show more"]
    browser.click("#assets .more button")
    wait_for(lambda: len(browser.texts(ASSETS)) == 50)
    browser.type("#search", "p999")
    browser.expect(ASSETS, [f"p999{digit}" for digit in range(10)])

    assert browser.texts(".week .badge")[0].endswith("+")
    browser.click("[data-action=load]")
    wait_for(lambda: not browser.texts(".week .badge")[0].endswith("+"))
