"""A whole site goes silent and comes back, with alerts, usage, MQTT and a page on: the host's stalls and memory."""
import contextlib
import http.client
import http.server
import json
import os
import signal
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

SCRIPT = Path(__file__).resolve().with_suffix(".lua")
COUNT = 3000
NAMES = {f"Room {n}" for n in range(1, COUNT + 1)}
# Seconds from the start. The scene comes soon after the silence, so that most displays fail at once.
SILENT_AT, SCENE_AT = 20, 24
PATIENCE = 150


class Page:
    """Asks what the page's store.js asks, with no display opened."""
    POLL, CLOCK = 0.7, 30
    LISTS = {"me": "/api/me", "health": "/healthz", "scenes": "/api/scenes", "timeline": "/api/timeline",
             "holds": "/api/holds", "troubles": "/api/troubles"}
    OUTDATES = {"history": ["timeline"], "agenda": ["timeline"], "holds": ["holds", "timeline"],
                "scenes": ["scenes"], "troubles": ["troubles"]}

    def __init__(self, address):
        self.address, self.query, self.clock_at, self.displays = address, "", time.monotonic(), {}

    def fetch(self, path):
        with contextlib.closing(http.client.HTTPConnection(self.address, timeout=10)) as connection:
            connection.request("GET", path, headers={"Authorization": "Bearer bench"})
            response = connection.getresponse()
            assert response.status == 200, f"{path}: status {response.status}"
            return json.load(response)

    def refresh(self):
        changes = self.fetch("/api/changes" + self.query)
        self.query = f"?since={changes['cursor']}"
        self.displays.update((display["name"], display) for display in changes["displays"])
        due = set(self.LISTS) if changes["full"] else {name for kind in changes["changed"] for name in self.OUTDATES[kind]}
        if time.monotonic() - self.clock_at >= self.CLOCK:
            self.clock_at = time.monotonic()
            due.add("timeline")
        for name in sorted(due):
            self.fetch(self.LISTS[name])

    def browse_until(self, what, has_come):
        wait_for(what, lambda: self.refresh() or has_come(), self.POLL)


class Subscriber:
    """What the broker has passed on, from the output of mosquitto_sub."""

    def __init__(self, file):
        self.file, self.rest, self.displays, self.reports = file, "", {}, []

    def catch_up(self):
        *lines, self.rest = (self.rest + self.file.read()).split("\n")
        for message in map(json.loads, lines):
            if "results" in message:
                self.reports.append(message)
            else:
                self.displays[message["name"]] = message

    def played(self, status):
        return {result["display"] for report in self.reports for result in report["results"] if result["status"] == status}


def wait_for(what, has_come, pause=0.1):
    deadline = time.monotonic() + PATIENCE
    while not has_come():
        assert time.monotonic() < deadline, f"waited {PATIENCE} s for {what}"
        time.sleep(pause)


def start(stack, name, *command, env=None):
    """Its output goes to files, so that it never waits for a reader."""
    with open(f"{name}.out", "w") as out, open(f"{name}.err", "w") as err:
        process = stack.enter_context(subprocess.Popen(command, stdout=out, stderr=err, env=env))
    stack.callback(process.kill)
    return process


def logged(name, process, words):
    """The first line of its log with those words, once it is there."""
    def lines():
        log = Path(f"{name}.err").read_text()
        assert process.poll() is None, f"the {name} has ended: {log}"
        return [line for line in log.splitlines() if words in line]

    wait_for(f"the {name}", lines)
    return lines()[0]


def start_webhook(stack):
    """Gives its address, and the list to which it adds each alert."""
    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"  # for "Expect: 100-continue"

        def do_POST(self):
            alerts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response_only(204)
            self.send_header("Connection", "close")
            self.end_headers()

    alerts = []
    server = stack.enter_context(http.server.HTTPServer(("127.0.0.1", 0), Handler))
    threading.Thread(target=server.serve_forever).start()
    stack.callback(server.shutdown)
    return f"http://127.0.0.1:{server.server_port}/", alerts


def start_broker(stack):
    """Gives its address, and a subscriber."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    Path("broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nmax_queued_messages 20000\n")
    logged("broker", start(stack, "broker", "mosquitto", "-c", "broker.conf"), " running")
    start(stack, "subscriber", "mosquitto_sub", "-h", "127.0.0.1", "-p", port,
          "-t", "ctouch/bench/display/+/state", "-t", "ctouch/bench/report")
    return f"mqtt://127.0.0.1:{port}", Subscriber(stack.enter_context(open("subscriber.out")))


@contextlib.contextmanager
def silenced(displays):
    """The kernel still accepts their connections, but nothing answers."""
    displays.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        displays.process.send_signal(signal.SIGCONT)


def megabytes(process, field):
    lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def stalls():
    """For each second so far: the longest stall and the CPU time in it, in ms."""
    lines = Path("host.out").read_text().split("\n")[:-1]
    return [tuple(float(seconds) * 1000 for seconds in line.split()) for line in lines]


def is_well(display):
    return display["state"] == "on" and not display["failed"] and "volume" in display


def is_failed(display):
    return display["failed"]


def measure(binary, displays, row):
    def all_shown(test):
        subscriber.catch_up()
        return all({name for name, display in viewer.displays.items() if test(display)} == NAMES for viewer in (page, subscriber))

    def named(event):
        return [{display["name"] for display in alert["displays"]} for alert in alerts if alert["event"] == event]

    with contextlib.ExitStack() as stack:
        webhook, alerts = start_webhook(stack)
        broker, subscriber = start_broker(stack)
        began = int(time.time())
        at = time.strftime("%H:%M:%S", time.localtime(began + SCENE_AT))
        host = start(stack, "host", binary, "--state", tempfile.mkdtemp(dir="."), "--listen", "127.0.0.1:0",
                     SCRIPT, displays.fleet(COUNT), webhook, broker, at,
                     env=dict(os.environ, CTOUCH_TOKEN="bench", no_proxy="127.0.0.1"))
        page = Page(logged("host", host, "listening on").split("/")[2])

        page.browse_until("all to be polled", lambda: all_shown(is_well) and time.time() > began + SILENT_AT)
        assert time.time() < began + SCENE_AT and not alerts, "all were not well before the scene"
        before, calm = megabytes(host, "VmRSS"), len(stalls())

        with silenced(displays):
            page.browse_until("the alert", lambda: named("failed"))
            assert named("failed") == [NAMES], f"the alert names {len(named('failed')[0])} displays"
            page.browse_until("all to miss the scene", lambda: all_shown(is_failed) and subscriber.played("failed") == NAMES)
        page.browse_until("the recovery alert", lambda: set().union(*named("recovered")) == NAMES)
        page.browse_until("all to take the scene", lambda: all_shown(is_well) and subscriber.played("ok") == NAMES)
        seconds = len(stalls())
        page.browse_until("the last stall to be written", lambda: len(stalls()) > seconds + 1)

        peak, during = megabytes(host, "VmHWM"), stalls()[calm:]
        recorded = {usage["display"] for usage in page.fetch("/api/usage") if usage["failures"]}
        assert recorded == NAMES, f"usage has the failures of {len(recorded)} displays"

    longest, used = max(during)
    row("an outage of 3,000: the longest stall, ms", longest, 100,
        f"{used:.0f} ms of CPU in it; {sum(stall > 50 for stall, _ in during)} of {len(during)} seconds have one over 50 ms")
    row("the same: peak memory, MB", peak, 60, f"{before:.1f} before")
