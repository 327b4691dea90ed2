"""Headless Chromium, driven over its own debugging pipe."""

import contextlib
import json
import os
import select
import shutil
import signal
import subprocess

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe "
    # Half of the browser's time would go to its own windows, and to keeping the pages that it has left.
    "--no-startup-window --disable-extensions "
    "--disable-features=BackForwardCache,RenderDocument,WebUIOmniboxPopup,WebUIOmniboxAimPopup"
)
PATIENCE = 90


class Browser:
    """One tab. `errors` and `requests` are those of the page that was opened last."""

    def __init__(self, program, profile):
        flags = [*FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", program, *flags]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        self.unread, self.sent, self.events, self.tab = b"", 0, [], {}

    def attach(self):
        target = self.call("Target.createTarget", url="about:blank")
        self.tab = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def close(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium does not answer"
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(text)
        self.events += [message] * ("method" in message)
        return message

    def call(self, method, **params):
        self.sent += 1
        request = {"id": self.sent, "method": method, "params": params, **self.tab}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (message := self.receive()).get("id") != self.sent:
            pass
        assert "error" not in message, message
        return message["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def resize(self, width):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)

    def open(self, path):
        self.events, self.address = [], path.as_uri()
        self.call("Page.navigate", url=self.address)
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def run(self, function, *arguments):
        """Call a JavaScript function in the page."""
        expression = f"({function})(...{json.dumps(arguments)})"
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    @property
    def errors(self):
        self.run("() => 0")
        logged = [each["entry"] for each in self.seen("Log.entryAdded")]
        return [
            *(entry["text"] for entry in logged if entry["level"] in ("error", "warning")),
            *(
                each["exceptionDetails"]["exception"]["description"]
                for each in self.seen("Runtime.exceptionThrown")
            ),
            *(each["args"][0].get("value") for each in self.seen("Runtime.consoleAPICalled")),
        ]

    @property
    def requests(self):
        self.run("() => 0")
        asked = [each["request"]["url"] for each in self.seen("Network.requestWillBeSent")]
        return [url for url in asked if url != self.address and not url.startswith("data:")]


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or os.name != "posix":
        give_up = pytest.fail if os.environ.get("SIMREG_NEEDS_BROWSER") else pytest.skip
        give_up("Chromium is not on the PATH, or this is Windows")
    with contextlib.closing(Browser(program, tmp_path_factory.mktemp("profile"))) as started:
        started.attach()
        yield started
