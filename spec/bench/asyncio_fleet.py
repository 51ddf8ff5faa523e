"""Plays the scene on a fleet as a short asyncio script would.

usage: asyncio_fleet.py FILE    with a line "ADDRESS PORT" for each display
"""
import asyncio
import sys

FRAMES = [bytes.fromhex(f"a9 {body} 8a") for body in ("1101aa", "13011e", "140101", "1501aa", "150105")]


async def exchange_all(line):
    address, port = line.split()
    incoming, outgoing = await asyncio.open_connection(address, int(port))
    try:
        for frame in FRAMES:
            outgoing.write(frame)
            await asyncio.wait_for(incoming.readexactly(6), timeout=10)
    finally:
        outgoing.close()


async def fleet(path):
    with open(path) as lines:
        await asyncio.gather(*map(exchange_all, lines))


asyncio.run(fleet(sys.argv[1]))
