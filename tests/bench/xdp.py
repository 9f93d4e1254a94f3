#!/usr/bin/python3
"""Compares one Brink worker with dpdk-testpmd's macswap over AF_XDP on veth. Needs root."""

import sys
from typing import Any

import macswap

ETHERNET_HEADER = 14


def veth_link(bed: Any) -> macswap.Link:
    pair = bed.veth(bed.namespace(), bed.namespace(), addresses=(False, False))
    device, load = (
        macswap.End(f"xdp://{end.name}", f"net_af_xdp,iface={end.name}", end.namespace)
        for end in pair
    )
    remote = {"remote": f"ether://[{pair[0].mac}]"}
    return macswap.Link(device, load, ETHERNET_HEADER, buffers=16384, load_options=remote)


if __name__ == "__main__":
    sys.exit(macswap.main(__doc__, veth_link, root=True))
