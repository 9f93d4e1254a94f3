/* The package that DPDK's driver loads into a NIC of Intel's 800 series. */
#include <glob.h>
#include <string.h>

#include "cli/host/inspection.h"

#define PACKAGES "/lib/firmware/{updates/,}intel/ice/ddp/"

enum { VENDOR_INTEL = 0x8086 };

/* The E810, E822, E823, E824 and E825, without their virtual function (0x1889). */
static bool needs_package(const struct inspection *inspection, const char *device)
{
	static const struct {
		int64_t first, last;
	} models[] = {{0x0dbd, 0x0dbd}, {0x0dcd, 0x0dcd}, {0x124c, 0x124f}, {0x151d, 0x151d},
	              {0x1591, 0x1593}, {0x1599, 0x159b}, {0x1888, 0x1888}, {0x188a, 0x188e},
	              {0x1890, 0x1894}, {0x1897, 0x189a}, {0x579c, 0x579f}};
	if (host_number(host_path(inspection, "%s/vendor", device), "") != VENDOR_INTEL)
		return false;
	int64_t model = host_number(host_path(inspection, "%s/device", device), "");
	for (size_t i = 0; i < COUNT_OF(models); i++)
		if (model >= models[i].first && model <= models[i].last)
			return true;
	return false;
}

/* The path of the first package that matches and is not a broken link; "" without one. */
static struct host_text find_package(const struct inspection *inspection, const char *pattern)
{
	struct host_text path = {""};
	glob_t found = {0};
	glob(host_path(inspection, PACKAGES "%s", pattern).text, GLOB_BRACE, NULL, &found);
	for (size_t i = 0; i < found.gl_pathc && !host_has(path); i++)
		snprintf(path.text, sizeof(path.text), "%s", found.gl_pathv[i]);
	globfree(&found);
	return host_has(path) ? path : (struct host_text){""};
}

static void suggest_package(struct inspection *inspection, const char *compressed)
{
	const char *suffix = strrchr(compressed, '.');
	if (suffix)
		suggest(inspection, "sh -c '%scat %s >%.*s'", strcmp(suffix, ".xz") ? "zstd" : "xz",
		        compressed, (int)(suffix - compressed), compressed);
	else
		suggest(inspection, "apt-get install firmware-misc-nonfree");
}

void inspect_firmware(struct inspection *inspection, const struct configured_port *port,
                      const char *device)
{
	const char *devargs = port->devargs ?: "";
	if (!needs_package(inspection, device) || strstr(devargs, "ddp_pkg_file="))
		return;
	/* The second form is for the one NIC with that serial number. */
	struct host_text package = find_package(inspection, "ice{,-????????????????}.pkg");
	if (*package.text) {
		find(inspection, LEVEL_OK, "the NIC's package is %s", package.text);
		return;
	}
	struct host_text compressed = find_package(inspection, "ice.pkg.{xz,zst}");
	bool has_safe_mode = strstr(devargs, "safe-mode-support=1") != NULL;
	find(inspection, has_safe_mode ? LEVEL_WARNING : LEVEL_PROBLEM,
	     "/lib/firmware/intel/ice/ddp/ice.pkg is %s, so DPDK will %s",
	     *compressed.text ? "compressed" : "missing",
	     has_safe_mode ? "run the NIC in safe mode, without RSS or checksum offload"
	                   : "not take the NIC");
	suggest_package(inspection, compressed.text);
}
