"""Makes a veth and its kernel pass for others, by a library that is preloaded into Brink."""

SOURCE = r"""
#define _GNU_SOURCE
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#ifdef DRIVER
int ioctl(int descriptor, unsigned long operation, struct ifreq *request)
{
    int result = syscall(SYS_ioctl, descriptor, operation, request);
    if (operation != SIOCETHTOOL || result < 0)
        return result;
    struct ethtool_drvinfo *reply = (void *)request->ifr_data;
    if (reply->cmd == ETHTOOL_GDRVINFO)
        strcpy(reply->driver, DRIVER);
    return reply->cmd == ETHTOOL_GCHANNELS && !strcmp(DRIVER, "bonding") ? -1 : result;
}
#endif

#ifdef RELEASE
int uname(struct utsname *kernel)
{
    int result = syscall(SYS_uname, kernel);
    strcpy(kernel->release, RELEASE);
    return result;
}
#endif

#ifdef IGNORED_KICKS
/* A driver that is too busy to send, but for one in so many times that AF_XDP asks it to. */
ssize_t send(int descriptor, const void *bytes, size_t length, int flags)
{
    static _Atomic unsigned kicks;
    if (!bytes && ++kicks % IGNORED_KICKS)
        return -1;
    return syscall(SYS_sendto, descriptor, bytes, length, flags, NULL, 0);
}
#endif

#ifdef PAGE
int getpagesize(void) { return PAGE; }
#endif
"""


def disguise(bed, **traits):
    """The environment for Brink.start, given `driver`, `release`, `page`, `ignored_kicks`."""
    directory = bed.new_directory("disguise")
    source, library = directory / "disguise.c", directory / "disguise.so"
    source.write_text(SOURCE)
    macros = [f"-D{key.upper()}={value!r}".replace("'", '"') for key, value in traits.items()]
    bed.run("clang", "-shared", "-fPIC", *macros, source, "-o", library)
    return {"LD_PRELOAD": library, "ASAN_OPTIONS": "verify_asan_link_order=0"}
