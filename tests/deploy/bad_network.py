"""bad_network.py FOLDER HOSTS: a router that delays and drops packets, for kernels with or without netem.

Host N has the TUN device `hostN` and an IPv4 address that ends in N, from 1. It is cut off, with no
error to its sockets, while the file FOLDER/N exists. On SIGTERM the counts of packets are printed as JSON.
"""

import collections
import contextlib
import fcntl
import json
import os
import random
import select
import signal
import struct
import sys
import time
from pathlib import Path

# Each way, so a round trip takes 40 to 60 ms.
DELAY_SECONDS = (0.02, 0.03)
LOSS = 0.01
# From linux/if_tun.h.
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
LAST_BYTE_OF_DESTINATION = 19


def open_device(host: int) -> int:
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", f"host{host}".encode(), IFF_TUN | IFF_NO_PI))
    return device


def route(cuts: Path, hosts: int, counts: dict[str, int]) -> None:
    devices = {host: open_device(host) for host in range(1, hosts + 1)}
    owners = {device: host for host, device in devices.items()}
    generator = random.Random(0)
    # One queue, so that packets keep their order however their delays differ.
    in_flight: collections.deque[tuple[float, int, bytes]] = collections.deque()
    while True:
        wait = max(0, in_flight[0][0] - time.monotonic()) if in_flight else None
        for device in select.select(list(owners), [], [], wait)[0]:
            packet = os.read(device, 1 << 16)
            destination = packet[LAST_BYTE_OF_DESTINATION]
            if packet[0] >> 4 != 4 or destination not in devices:
                continue
            if any((cuts / str(host)).exists() for host in (owners[device], destination)):
                counts["cut_off"] += 1
            elif generator.random() < LOSS:
                counts["lost"] += 1
            else:
                in_flight.append((time.monotonic() + generator.uniform(*DELAY_SECONDS), destination, packet))
        while in_flight and in_flight[0][0] <= time.monotonic():
            _, destination, packet = in_flight.popleft()
            os.write(devices[destination], packet)
            counts["delivered"] += 1


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    counts = {"delivered": 0, "lost": 0, "cut_off": 0}
    with contextlib.suppress(KeyboardInterrupt):
        route(Path(sys.argv[1]), int(sys.argv[2]), counts)
    print(json.dumps(counts))


if __name__ == "__main__":
    main()
