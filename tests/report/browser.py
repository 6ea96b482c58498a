"""Headless Chromium, driven through its DevTools pipe with the input that a user would give."""

import base64
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
IS_AVAILABLE = bool(CHROMIUM) and os.name == "posix"
_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]
#: Chromium reads commands from descriptor 3, and answers on 4.
_ON_PIPES = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
_PATIENCE = 180
_KEY_CODES = {"Enter": 13, "Escape": 27, "Home": 36, "ArrowLeft": 37, "ArrowRight": 39}


@contextmanager
def chromium(folder):
    """A browser with one tab, whose profile and pages are kept in `folder`."""
    flags = [*_FLAGS, f"--user-data-dir={folder / 'profile'}"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = ["sh", "-c", _ON_PIPES, "sh", CHROMIUM, *flags, "about:blank"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield Tab(process, folder)
        finally:
            process.terminate()


class Tab:
    """One page at a time. A place is a pair of pixels, or a selector for an element's middle."""

    def __init__(self, process, folder):
        self._process, self._folder = process, folder
        self._unread, self._count, self._session, self.events = b"", 0, {}, []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "Chromium hangs"
            piece = self._process.stdout.read(1 << 20)
            assert piece, "Chromium has ended"
            self._unread += piece
        text, self._unread = self._unread.split(b"\0", 1)
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message

    def open(self, html, *, width=1200, height=900, script=True):
        path = self._folder / f"page-{self._count}.html"
        path.write_text(html, "utf-8")
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setScriptExecutionDisabled", value=not script)
        self.send("Emulation.setEmulatedMedia", media="")
        self.events = []
        self.send("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._receive()
        return self

    def _seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    @property
    def troubles(self):
        """The page's errors, and its requests for anything but itself."""
        logged = [each["entry"] for each in self._seen("Log.entryAdded")]
        errors = [entry for entry in logged if entry["level"] == "error"]
        requests = self._seen("Network.requestWillBeSent")[1:]
        return [*self._seen("Runtime.exceptionThrown"), *errors, *requests]

    def value(self, expression):
        options = {"returnByValue": True, "awaitPromise": True}
        answer = self.send("Runtime.evaluate", expression=expression, **options)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def each(self, selector, expression="e.textContent"):
        """The value of an expression for each element `e` that is displayed."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.value(f"{found}.filter(e => e.checkVisibility()).map(e => {expression})")

    def box(self, selector):
        """The left, top, width and height of an element, once it is in view."""
        scroll = "e.scrollIntoView({block: 'nearest'})"
        (box,) = self.each(selector, f"({scroll}, e.getBoundingClientRect().toJSON())")
        return box["left"], box["top"], box["width"], box["height"]

    def mouse(self, kind, place, **options):
        if isinstance(place, str):
            left, top, width, height = self.box(place)
            place = left + width / 2, top + height / 2
        self.send("Input.dispatchMouseEvent", type=kind, x=place[0], y=place[1], **options)

    def click(self, place):
        for kind in ("mousePressed", "mouseReleased"):
            self.mouse(kind, place, button="left", clickCount=1)

    def drag(self, start, end):
        for kind, place in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.mouse(kind, place, button="left", clickCount=1)

    def touch(self, *steps):
        """Put fingers on the places of the first step, move them through the others, and lift."""
        kinds = ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"]
        for kind, places in zip(kinds, [*steps, []], strict=True):
            points = [{"x": x, "y": y, "id": at} for at, (x, y) in enumerate(places)]
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=points)

    def press(self, *keys):
        for key in keys:
            code = _KEY_CODES.get(key, 0)
            for kind in ("keyDown", "keyUp"):
                self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def type(self, selector, text):
        """Replace the text of a field."""
        self.each(selector, "(e.focus(), e.select())")
        self.send("Input.insertText", text=text)

    def choose(self, selector, title):
        option = f"[...e.options].find(option => option.text === {json.dumps(title)})"
        self.each(selector, f"(e.value = {option}.value, e.dispatchEvent(new Event('change')))")

    def next_frame(self):
        self.value("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")

    def wait_for(self, condition):
        pause = "new Promise(done => setTimeout(done, 20))"
        self.value(f"(async () => {{ while (!({condition})) await {pause}; }})()")

    def pdf(self):
        return base64.b64decode(self.send("Page.printToPDF", printBackground=True)["data"])
