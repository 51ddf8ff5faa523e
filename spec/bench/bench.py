"""Measures ctouch-run against small baselines, in one run, on loopback.

usage: bench.py BUILD [chain | thousand | fleet | get | idle | kept | hold | year | inventory | api | mqtt | usage | outage]...
"""
import contextlib
import http.client
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import namedtuple
from pathlib import Path

import outage as outage_bench
import usage as usage_bench

HERE = Path(__file__).resolve().parent
BUILD = Path(sys.argv[1]).resolve()
RUN, SITE = BUILD / "bin/ctouch-run", HERE / "site.lua"
ROUNDS, EXCHANGES, LATENCY_US = 11, 5, 20000
CHAIN_LATENCY_US = 11 * 10 * 10**6 // 9600  # eleven bytes an exchange, and a display that takes no time

Cost = namedtuple("Cost", "wall cpu mb frames span")
missed = []


class Displays:
    def __init__(self, latency_us):
        # SIGPIPE stays ignored: after an outage they answer on connections that the host has closed.
        self.process = subprocess.Popen([BUILD / "spec/displays", str(latency_us)], stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, text=True, restore_signals=False)
        self.chain, self.silent_port, *self.ports = self.process.stdout.readline().split()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()

    def fleet(self, count, silent_every=0):
        path = Path(f"fleet-{count}-{silent_every}")
        with path.open("w") as file:
            for n in range(count):
                silent = silent_every and n % silent_every == 0
                print(f"127.1.{n // 250}.{n % 250 + 1}", self.silent_port if silent else self.ports[n % len(self.ports)], file=file)
        return path

    def tally(self):
        print(file=self.process.stdin, flush=True)
        frames, span = self.process.stdout.readline().split()
        return int(frames), float(span)


def cost(command, displays=None, frames=None, status=0, env=None):
    """GNU time is there for the peak memory, which a child of Python would inherit."""
    began = time.perf_counter()
    process = subprocess.Popen(["/usr/bin/time", "-qf", "%M", "-o", "peak", *map(str, command)], env=env,
                               stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, exit_status, used = os.wait4(process.pid, 0)
    wall = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(exit_status)
    answered, span = displays.tally() if displays else (None, None)
    assert (process.returncode, answered) == (status, frames), f"{command}: status {process.returncode}, {answered} frames"
    return Cost(wall, used.ru_utime + used.ru_stime, int(Path("peak").read_text()) / 1024, answered, span)


def in_turns(*runs, rounds=ROUNDS):
    """For each run, a Cost of lists. The runs take turns, so that the machine's moods hit them alike."""
    return [Cost(*zip(*costs)) for costs in zip(*([run() for run in runs] for _ in range(rounds)))]


def row(work, figure, target=None, detail=""):
    holds = target is None or figure <= target
    if not holds:
        missed.append(work)
    goal = "" if target is None else f"at most {target:g}" + ("" if holds else " MISSED")
    print(f"{work:<58}{figure:>8.3f}  {goal:<20}{detail}".rstrip(), flush=True)


def ratio(work, ours, theirs, target=None, unit="s", scales=(1, 1)):
    """The median of the rounds' ratios, with their quartiles and the two medians."""
    ours, theirs = ([value * scale for value in values] for values, scale in zip((ours, theirs), scales))
    low, middle, high = statistics.quantiles((a / b for a, b in zip(ours, theirs)), method="inclusive")
    row(work, middle, target,
        f"quartiles {low:.2f} to {high:.2f}; {statistics.median(ours):.4g} against {statistics.median(theirs):.4g} {unit}")


def chain():
    env = dict(os.environ, LD_PRELOAD=str(BUILD / "spec/preload.so"))
    with Displays(CHAIN_LATENCY_US) as displays:
        ours, bare = in_turns(lambda: cost([RUN, SITE, "chain", displays.chain, 20], displays, 20 * EXCHANGES, env=env),
                             lambda: cost([BUILD / "spec/bare_chain", displays.chain, 20], displays, 20 * EXCHANGES), rounds=5)
    ratio("20 on a chain: wall / bare C, same 100 frames", ours.wall, bare.wall, 1.02)


def thousand():
    with Displays(LATENCY_US) as displays:
        path, frames = displays.fleet(1000), 1000 * EXCHANGES
        ours, python = in_turns(lambda: cost([RUN, SITE, "fleet", path], displays, frames),
                               lambda: cost([sys.executable, "-B", HERE / "asyncio_fleet.py", path], displays, frames), rounds=31)
    ratio("1,000: wall / asyncio", ours.wall, python.wall, 0.5)
    ratio("1,000: CPU / asyncio", ours.cpu, python.cpu, 0.18)
    ratio("1,000: peak memory / asyncio", ours.mb, python.mb, 0.5, "MB")


def fleet():
    with Displays(LATENCY_US) as displays:
        small, large, ailing = displays.fleet(1000), displays.fleet(10000), displays.fleet(10000, 10)
        frames = 10000 * EXCHANGES
        thousand_ours, ours, bare, with_silent, limited = in_turns(
            lambda: cost([RUN, SITE, "fleet", small], displays, frames // 10),
            lambda: cost([RUN, SITE, "fleet", large], displays, frames),
            lambda: cost([BUILD / "spec/bare_fleet", large], displays, frames),
            lambda: cost([RUN, SITE, "fleet", ailing], displays, frames * 9 // 10, status=1),
            lambda: cost(["prlimit", "--nofile=1024", RUN, SITE, "fleet", large], displays, frames))
    ratio("10,000: wall / bare epoll", ours.wall, bare.wall, 1.2)
    row("10,000: peak memory, MB", max(ours.mb), 25)
    ratio("10,000: CPU a display / that at 1,000", ours.cpu, thousand_ours.cpu, 1.3, "us", (100, 1000))
    ratio("10,000, one in ten silent: the others' time / all well", with_silent.span, ours.span, 1.2)
    row("10,000 with 1,024 descriptors: wall, s", statistics.median(limited.wall))


def get():
    def wall(*command):
        began = time.perf_counter()
        status = os.waitpid(os.posix_spawnp(command[0], command, os.environ, file_actions=quiet), 0)[1]
        assert status == 0, command
        return time.perf_counter() - began

    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    with Displays(0) as displays:
        command = [str(RUN), "get", "volume", "--model", "riva-d2", "--host", "127.0.0.1", "--port", displays.ports[0]]
        ours, lua = zip(*((wall(*command), wall("lua5.4", "-e", "")) for _ in range(300)))
    ratio('one get: wall / lua5.4 -e ""', ours, lua, 4, "ms", (1000, 1000))


def idle(seconds=20):
    def wake_ups():
        return sum(int(line.split()[1]) for path in Path(f"/proc/{host.pid}/task").glob("*/status")
                   for line in path.read_text().splitlines() if line.startswith("voluntary_ctxt"))

    with Displays(LATENCY_US) as displays:
        command = [RUN, "--state", "state", SITE, "idle", displays.fleet(10000), str(seconds + 3)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as host:
            host.stdout.readline()
            time.sleep(1)
            before = wake_ups()
            time.sleep(seconds)
            row("idle, 10,000 displays, 1,000 schedules: wake-ups a second", (wake_ups() - before) / seconds, 1)
            sizes = [int(line) / 1024 for line in host.stdout]
        assert (host.returncode, displays.tally()[0]) == (0, len(sizes) * 10000 * EXCHANGES)
    row("the same: growth over the last 1,000 scenes, MB", sizes[-1] - sizes[-2], 0.25,
        "after each 1,000: " + ", ".join(f"{size:.1f}" for size in sizes))


def year():
    month, whole = (cost([RUN, "--simulate", "--from", "2027-01-01", "--until", end, SITE, "year"]) for end in ("2027-02-01", "2028-01-01"))
    row("rehearsing a year for 100 displays: wall, s", whole.wall)
    row("the same with keep: wall, s", cost([RUN, "--simulate", "--from", "2027-01-01", "--until", "2028-01-01", SITE, "year", "power"]).wall, 4)
    row("the same: peak memory, MB", whole.mb, detail=f"a month takes {month.mb:.1f}")


def inventory():
    def reading(count):
        rows = (f"room {n},Riva D2,room-{n}.example,00:00:5e:00:53:01,floor-{n % 100}\n" for n in range(count))
        path = Path(f"{count}.csv").resolve()
        path.write_text("Name,Model,Host,MAC,Tags\n" + "".join(rows))
        return lambda: cost([RUN, "--simulate", SITE, "inventory", path])

    small, large = in_turns(reading(10000), reading(50000), rounds=3)
    ratio("inventory: CPU a row at 50,000 / at 10,000", large.cpu, small.cpu, None, "us", (20, 100))
    row("inventory: CPU a row at 50,000, us", statistics.median(large.cpu) * 20, 30)


@contextlib.contextmanager
def listening(*arguments):
    """Gives a function that fetches a path, one that reads the host's CPU time, and the host's output."""
    def fetch(path, body=None):
        with contextlib.closing(http.client.HTTPConnection(address)) as connection:
            connection.request("POST" if body else "GET", path, body, headers={"Authorization": "Bearer bench"})
            return connection.getresponse().read()

    def cpu():
        return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{host.pid}/task").glob("*/schedstat")) / 1e9

    command = [RUN, "--state", tempfile.mkdtemp(dir="."), "--listen", "0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
                          env=dict(os.environ, CTOUCH_TOKEN="bench")) as host:
        try:
            address = next(line for line in host.stderr if "listening on" in line).split("/")[2]
            yield fetch, cpu, host.stdout
        finally:
            host.terminate()


def timed(work, cpu):
    """The wall and CPU time that some work takes, in ms."""
    wall_before, cpu_before = time.perf_counter(), cpu()
    work()
    return (time.perf_counter() - wall_before) * 1000, (cpu() - cpu_before) * 1000


def api():
    with Displays(LATENCY_US) as displays, listening(SITE, "fleet", displays.fleet(1000)) as (fetch, cpu, _):
        time.sleep(3)
        assert fetch("/api/displays").count(b'"state":"on"') == 1000
        row("GET /api/displays with 1,000 displays, ms", statistics.median(timed(lambda: fetch("/api/displays"), cpu)[0] for _ in range(50)))

    Path("large.lua").write_text('local ctouch = require "ctouch"\n'
                                 'for n = 1, 10000 do ctouch.display { name = "r" .. n, model = "neo", host = n .. ".example" } end')
    with listening("--simulate", "large.lua") as (fetch, cpu, _):
        time.sleep(15)
        entries = json.loads(fetch("/api/displays"))
        assert [entry["state"] for entry in entries] == ["on"] * 10000
        wall, used, python_wall, python_used = zip(*(
            timed(lambda: fetch("/api/displays"), cpu) + timed(lambda: json.dumps(entries), time.process_time) for _ in range(ROUNDS)))
        ratio("GET /api/displays, 10,000: wall / Python's json", wall, python_wall, 4, "ms")
        ratio("the same: CPU / Python's json", used, python_used, 4, "ms")


def kept(count=10000, settle=12, a_round=30, firings=30):
    """A page is open throughout. Once all are polled and kept comes a round without firings, and then one with a firing a second."""
    def browse(duration):
        nonlocal cursor
        end = time.monotonic() + duration
        while time.monotonic() < end:
            cursor = json.loads(fetch(f"/api/changes?since={cursor}"))["cursor"]
            time.sleep(0.7)

    quiet_for = str(settle + a_round + 4)
    with Displays(LATENCY_US) as displays, listening(SITE, "kept", displays.fleet(count), quiet_for) as (fetch, cpu, output):
        cursor = json.loads(fetch("/api/changes"))["cursor"]
        assert output.readline() == f"kept {count}\n"
        browse(settle)
        displays.tally()
        wall, used = timed(lambda: browse(a_round), cpu)
        frames = displays.tally()[0]
        assert frames >= count * 4, f"only {frames} frames"
        browse(firings + 4)
        lags = [float(output.readline()) * 1000 for _ in range(firings)]
        assert fetch("/api/displays").count(b'"state":"on"') == count
    row("10,000 polled and kept, with a page open: % of a core", used / wall * 100, 5, f"{frames / wall * 1000:.0f} exchanges a second")
    row("the same: the latest start of a firing, ms", max(lags), 50, f"median {statistics.median(lags):.1f}")


def hold(count=3000, holds=500, measured=10):
    """The host answers from its loop, so the time to an answer is the stall."""
    def add(n):
        assert json.loads(fetch("/api/holds", json.dumps({"on": [f"Room {n}"], "for": "1h"})))["id"] == n

    with Displays(LATENCY_US) as displays, listening(SITE, "kept", displays.fleet(count), "3600") as (fetch, cpu, output):
        assert output.readline() == f"kept {count}\n"
        time.sleep(5)  # for the first poll
        walls = [timed(lambda: add(n), cpu)[0] for n in range(1, holds + 1)]
    first, last = statistics.median(walls[:measured]), statistics.median(walls[-measured:])
    row("3,000 polled and kept: the 500th hold, ms", last, 100, f"the first take {first:.1f}")


def mqtt(hosts=10, each=1000, rounds=5):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    Path("mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    client = ["-h", "127.0.0.1", "-p", port, "-q", "1"]
    with contextlib.ExitStack() as stack:
        def start(*command, **streams):
            process = stack.enter_context(subprocess.Popen(command, text=True, **streams))
            stack.callback(process.kill)
            return process

        next(line for line in start("mosquitto", "-c", "mosquitto.conf", stderr=subprocess.PIPE).stderr if " running" in line)
        heard = start("mosquitto_sub", *client, "-W", "120", "-t", "ctouch/+/status", "-t", "ctouch/+/report", stdout=subprocess.PIPE).stdout
        for n in range(hosts):
            start(RUN, "--simulate", SITE, "mqtt", f"mqtt://127.0.0.1:{port}", str(each), f"site-{n}",
                  stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        assert [heard.readline() for _ in range(hosts)] == ["online\n"] * hosts
        time.sleep(6)  # for the first poll
        walls = []
        for n in range(rounds):
            began = time.perf_counter()
            subprocess.run(["mosquitto_pub", *client, "-t", "ctouch/all/play", "-m", f"scene-{n % 2}"], check=True)
            reports = [heard.readline() for _ in range(hosts)]
            walls.append(time.perf_counter() - began)
            assert [result["status"] for report in reports for result in json.loads(report)["results"]] == ["ok"] * hosts * each
            time.sleep(2)
    row("10 hosts of 1,000: one message to the last report, s", statistics.median(walls), detail=f"{min(walls):.2f} to {max(walls):.2f}")


def usage():
    usage_bench.measure(RUN, row)


def outage():
    with Displays(LATENCY_US) as displays:
        outage_bench.measure(RUN, displays, row)


def main():
    works = {work.__name__: work for work in (chain, thousand, fleet, get, idle, kept, hold, year, inventory, api, mqtt, usage, outage)}
    if not set(sys.argv[2:]) <= set(works):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[2:] or works:
            works[name]()
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)


main()
