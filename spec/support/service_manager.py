"""Stands in for systemd's notification socket: prints each datagram as one line, with | for its line ends."""
import socket
import sys

name = sys.argv[1]
with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
    manager.bind("\0" + name[1:] if name.startswith("@") else name)
    print("listening", flush=True)
    while True:
        sys.stdout.buffer.write(manager.recv(65536).replace(b"\n", b"|") + b"\n")
        sys.stdout.buffer.flush()
