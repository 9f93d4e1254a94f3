#!/usr/bin/python3
"""Compares one Brink worker with dpdk-testpmd's macswap over memif."""

import sys
from typing import Any

import macswap


def memif_link(bed: Any) -> macswap.Link:
    path = bed.directory / "port.sock"
    ends = (
        macswap.End(f"memif://{path}", f"net_memif,role={role},socket={path},socket-abstract=no")
        for role in ("server", "client")
    )
    return macswap.Link(*ends)


if __name__ == "__main__":
    sys.exit(macswap.main(__doc__, memif_link))
