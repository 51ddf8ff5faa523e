"""A year of usage for 1,000 displays: its size, and the time to answer. usage: usage.py CTOUCH_RUN"""
import json
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

DISPLAYS, DAYS, DAY, ROUNDS = 1000, 365, 86400, 5
# By hour: on, off for lunch, on, off, and an hour in the evening. Six changes a day, at weekends too.
CHANGES = ((8, 2), (12, 1), (13, 2), (17, 1), (19, 3), (20, 1))
HOURS_ON = 9


def fill(path, start):
    """Writes in the order of time, as a host does, so that the pages are as full as a host's."""
    with sqlite3.connect(path) as database:
        for table in "displays", "watches", "changes", "failures":
            database.execute(f"DELETE FROM {table}")
        database.executemany("INSERT INTO displays VALUES (?, ?, 0, 0)", ((n, f"r{n}") for n in range(1, DISPLAYS + 1)))
        for day in range(DAYS):
            midnight = start + day * DAY
            if day % 7 == 0:
                database.execute("INSERT INTO watches VALUES (?, ?)", (midnight, start + min(day + 7, DAYS) * DAY))
                database.execute("INSERT INTO failures SELECT id, ? FROM displays", (midnight,))
            for hour, state in ((0, 1),) * (day % 7 == 0) + CHANGES:
                database.execute("INSERT INTO changes SELECT id, ?, ? FROM displays", (midnight + hour * 3600, state))
    database.close()


def seconds(work):
    before = time.perf_counter()
    work()
    return time.perf_counter() - before


def check(text):
    assert [row["on_seconds"] for row in json.loads(text)] == [DAYS * HOURS_ON * 3600] * DISPLAYS


def measure(binary, row):
    with tempfile.TemporaryDirectory() as folder:
        script, stored = Path(folder, "site.lua"), Path(folder, "state/usage.db")
        script.write_text(f'for n = 1, {DISPLAYS} do require("ctouch").display {{ name = "r" .. n, model = "neo", '
                          'host = "127.0.0.1", port = 1000 + n, in_service = false } end')
        start = (int(time.time()) // DAY - DAYS - 1) * DAY
        first, last = (time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at)) for at in (start, start + DAYS * DAY))

        def with_host(work):
            command = [binary, "--state", stored.parent, "--listen", "0", script]
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=dict(os.environ, CTOUCH_TOKEN="bench")) as host:
                try:
                    address = next(line for line in host.stderr if "listening on" in line).split("/")[2]
                    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                    opener.addheaders = [("Authorization", "Bearer bench")]
                    time.sleep(2)
                    work(lambda path: opener.open(f"http://{address}{path}", timeout=30).read())
                finally:
                    host.terminate()

        def over_http(fetch):
            times, waits = [], []
            asker = threading.Thread(target=lambda: times.extend(
                seconds(lambda: check(fetch(f"/api/usage?from={first}&until={last}"))) for _ in range(ROUNDS)))
            asker.start()
            while asker.is_alive():
                waits.append(seconds(lambda: fetch("/api/me")))
                time.sleep(0.02)
            assert len(times) == ROUNDS
            row("GET /api/usage for that year, s", statistics.median(times), 1)
            row("the slowest other request meanwhile, ms", max(waits) * 1000)

        with_host(lambda fetch: None)  # which makes the database
        fill(stored, start)
        row("a year of usage for 1,000 displays, MB", stored.stat().st_size / 1e6, 100)
        command = [binary, "usage", script, "--state", stored.parent, "--from", first, "--until", last, "--json"]
        row("usage for that year, s", statistics.median(seconds(lambda: check(subprocess.check_output(command))) for _ in range(ROUNDS)), 1)
        with_host(over_http)


if __name__ == "__main__":
    measure(sys.argv[1], lambda work, figure, target=None: print(f"{work:<58}{figure:>8.3f}"))
