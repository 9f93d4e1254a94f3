"""Usage: without.py hugepages|io_uring COMMAND...

Runs a command as on a machine that lacks this, leaving this machine alone. A seccomp filter makes
every mmap with MAP_HUGETLB fail with ENOMEM, or io_uring_setup with EPERM, as Docker's does.
"""

import ctypes
import errno
import os
import platform
import struct
import sys

MMAP = {"x86_64": 9, "aarch64": 222}[platform.machine()]
IO_URING_SETUP = 425
MAP_HUGETLB = 0x40000
LOAD, IF_EQUAL, IF_ANY_BIT, RETURN = 0x20, 0x15, 0x45, 0x06
CALL_NUMBER, FOURTH_ARGUMENT = 0, 40
FAIL_WITH, ALLOW = 0x00050000, 0x7FFF0000
PR_SET_SECCOMP, SECCOMP_MODE_FILTER, PR_SET_NO_NEW_PRIVS = 22, 2, 38

# Each row: operation, rows skipped if true, rows skipped if false, operand.
FILTER = {
    "hugepages": [
        (LOAD, 0, 0, CALL_NUMBER),
        (IF_EQUAL, 0, 3, MMAP),
        (LOAD, 0, 0, FOURTH_ARGUMENT),
        (IF_ANY_BIT, 0, 1, MAP_HUGETLB),
        (RETURN, 0, 0, FAIL_WITH | errno.ENOMEM),
        (RETURN, 0, 0, ALLOW),
    ],
    "io_uring": [
        (LOAD, 0, 0, CALL_NUMBER),
        (IF_EQUAL, 0, 1, IO_URING_SETUP),
        (RETURN, 0, 0, FAIL_WITH | errno.EPERM),
        (RETURN, 0, 0, ALLOW),
    ],
}[sys.argv[1]]


def prctl(option, first, second=None):
    if ctypes.CDLL(None, use_errno=True).prctl(option, ctypes.c_ulong(first), second, None, None):
        raise OSError(ctypes.get_errno(), "prctl")


rows = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *row) for row in FILTER))
prctl(PR_SET_NO_NEW_PRIVS, 1)
prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, struct.pack("HP", len(FILTER), ctypes.addressof(rows)))
os.execvp(sys.argv[2], sys.argv[2:])
