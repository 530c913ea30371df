"""Driving headless Chromium over its DevTools pipe, which needs no socket and no driver."""

import base64
import io
import json
import os
import select
import shutil
import subprocess
import time

import numpy as np
from matplotlib.image import imread

EXECUTABLE = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)

_FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--hide-scrollbars",
)
# Chromium wants its two pipes as descriptors 3 and 4.
_WITH_PIPES = 'exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
_PATIENCE_S = 120


class Chromium:
    """One tab. `errors` collects the page's exceptions and the console's complaints."""

    def __init__(self, folder):
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        profile = f"--user-data-dir={folder / 'profile'}"
        self._process = subprocess.Popen(
            ["sh", "-c", _WITH_PIPES, EXECUTABLE, *_FLAGS, *as_root, profile, "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._received, self._calls, self._session = bytearray(), 0, {}
        self._downloads = folder / "downloads"
        self.errors, self.requests = [], []
        self.send(
            "Browser.setDownloadBehavior", behavior="allow", downloadPath=str(self._downloads)
        )
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Log", "Network", "Page"):
            self.send(f"{domain}.enable")
        self.resize(1360, 900)

    def close(self):
        self._process.stdin.close()  # it quits when its pipe does
        try:
            self._process.wait(20)
        finally:
            self._process.kill()
            self._process.stdout.close()

    def send(self, method, **params):
        self._calls += 1
        request = {"id": self._calls, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (reply := self._receive()).get("id") != self._calls:
            self._note(reply.get("method"), reply.get("params"))
        assert "error" not in reply, reply
        return reply["result"]

    def open(self, path):
        self.run("delete document.body.dataset.ready")
        self.requests.clear()
        self.send("Page.navigate", url=path.as_uri())
        self.wait_for("document.body?.dataset.ready")

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def run(self, expression):
        reply = self.send(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply["result"].get("description")
        return reply["result"].get("value")

    def wait_for(self, expression):
        deadline = time.monotonic() + _PATIENCE_S
        while not self.run(f"Boolean({expression})"):
            assert not self.errors, self.errors
            assert time.monotonic() < deadline, f"never true: {expression}"
            time.sleep(0.02)

    def texts(self, selector):
        """The text of each visible element that matches."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.run(f"{found}.filter(e => e.checkVisibility()).map(e => e.innerText.trim())")

    def text(self, selector):
        return " ".join(self.texts(selector))

    def body_text(self):
        """Of a page that may reload at any moment, when it is empty."""
        try:
            return self.run("document.body?.innerText ?? ''")
        except AssertionError:
            return ""

    def choose(self, selector, value):
        """Give a field a value, as typing or picking it would."""
        self.run(
            f"{{ const field = {_element(selector)}; field.value = {json.dumps(value)};"
            "for (const kind of ['input', 'change'])"
            "  field.dispatchEvent(new Event(kind, { bubbles: true })); }"
        )

    def click(self, selector, at=(0.5, 0.5)):
        """Click with the mouse, at shares of an element's width and height."""
        self.drag(selector, at, at)

    def drag(self, selector, start, end):
        self.run(f"{_element(selector)}.scrollIntoView({{ block: 'center' }})")
        box = self.run(f"{_element(selector)}.getBoundingClientRect().toJSON()")
        for kind, (across, down) in (("mousePressed", start), ("mouseReleased", end)):
            x, y = box["x"] + across * box["width"], box["y"] + down * box["height"]
            self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def press(self, key):
        self.send("Input.dispatchKeyEvent", type="keyDown", key=key)

    def download(self, selector):
        """Click, and return the file that the browser then saves."""
        shutil.rmtree(self._downloads, ignore_errors=True)
        self.click(selector)
        deadline = time.monotonic() + _PATIENCE_S
        while not (saved := [f for f in self._downloads.glob("*.csv") if f.stat().st_size]):
            assert time.monotonic() < deadline, "nothing was saved"
            time.sleep(0.02)
        return saved[0]

    def pixels(self, canvas):
        """A canvas as (rows, columns, 4) RGBA."""
        self.run("new Promise(requestAnimationFrame)")
        png = base64.b64decode(self.run(f"{_element(canvas)}.toDataURL()").partition(",")[2])
        return np.rint(255 * imread(io.BytesIO(png))).astype(int)

    def _receive(self):
        while b"\0" not in self._received:
            assert select.select([self._process.stdout], [], [], _PATIENCE_S)[0], "Chromium hangs"
            chunk = self._process.stdout.read(1 << 20)
            assert chunk, "Chromium quit"
            self._received += chunk
        message, _, self._received = self._received.partition(b"\0")
        return json.loads(message)

    def _note(self, method, params):
        if method == "Runtime.exceptionThrown":
            self.errors.append(params["exceptionDetails"]["exception"]["description"])
        elif method == "Log.entryAdded" and params["entry"]["level"] == "error":
            self.errors.append(params["entry"]["text"])
        elif method == "Network.requestWillBeSent":
            self.requests.append(params["request"]["url"])


def _element(selector):
    return f"document.querySelector({json.dumps(selector)})"
