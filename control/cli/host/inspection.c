#include "cli/host/inspection.h"

#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/client.h"
#include "common/kernel_file.h"
#include "io/shared_nic.h"

#define FORMAT_INTO(result, format)                                                 \
	do {                                                                        \
		va_list arguments;                                                  \
		va_start(arguments, format);                                        \
		vsnprintf((result).text, sizeof((result).text), format, arguments); \
		va_end(arguments);                                                  \
	} while (0)

/* JSON must be UTF-8, and a path need not be. */
static json_t *json_text(const char *text)
{
	json_t *string = json_string(text);
	if (string)
		return string;
	struct host_text ascii = {""};
	for (size_t i = 0; text[i] && i < sizeof(ascii.text) - 1; i++)
		ascii.text[i] = (char)(text[i] & 0x80 ? '?' : text[i]);
	return json_string(ascii.text);
}

json_t *host_finding(const char *subject, enum level level, const char *message)
{
	static const char *const levels[] = {"ok", "warning", "problem"};
	return json_pack("{ss ss so s[]}", "subject", subject, "level", levels[level], "message",
	                 json_text(message), "fix");
}

void find(struct inspection *inspection, enum level level, const char *format, ...)
{
	struct host_text message;
	FORMAT_INTO(message, format);
	json_array_append_new(inspection->findings,
	                      host_finding(inspection->subject, level, message.text));
}

void suggest(struct inspection *inspection, const char *format, ...)
{
	struct host_text command;
	FORMAT_INTO(command, format);
	char line[sizeof(command.text) + 8];
	snprintf(line, sizeof(line), "%s%s", geteuid() == 0 ? "" : "sudo ", command.text);
	json_t *latest =
		json_array_get(inspection->findings, json_array_size(inspection->findings) - 1);
	json_array_append_new(json_object_get(latest, "fix"), json_text(line));
}

void suggest_setup(struct inspection *inspection, const char *format, ...)
{
	struct host_text words;
	FORMAT_INTO(words, format);
	suggest(inspection, "%s setup-host %s", program_invocation_name, words.text);
}

struct host_text host_path(const struct inspection *inspection, const char *format, ...)
{
	struct host_text tail, path;
	FORMAT_INTO(tail, format);
	snprintf(path.text, sizeof(path.text), "%.500s%.500s", inspection->root, tail.text);
	return path;
}

bool host_has(struct host_text path)
{
	return access(path.text, F_OK) == 0;
}

struct host_text host_line(struct host_text path, const char *key)
{
	struct host_text value;
	kernel_field(path.text, key, value.text, sizeof(value.text));
	return value;
}

int64_t host_number(struct host_text path, const char *key)
{
	struct host_text line = host_line(path, key);
	char *end = NULL;
	int64_t number = strtoll(line.text, &end, 0);
	return end == line.text ? -1 : number;
}

struct host_text host_link(struct host_text path)
{
	struct host_text target = {""}, name = {""};
	if (readlink(path.text, target.text, sizeof(target.text) - 1) > 0)
		snprintf(name.text, sizeof(name.text), "%s", basename(target.text));
	return name;
}

cpu_set_t cpus_in(const char *list)
{
	struct host_text line;
	snprintf(line.text, sizeof(line.text), "%s", list);
	cpu_set_t cpus;
	CPU_ZERO(&cpus);
	char *rest = line.text;
	for (char *range, *end; (range = strsep(&rest, ",")) && *range;) {
		unsigned long first = strtoul(range, &end, 10);
		unsigned long last = *end == '-' ? strtoul(end + 1, NULL, 10) : first;
		for (unsigned long cpu = first; cpu <= last && cpu < CPU_SETSIZE; cpu++)
			CPU_SET(cpu, &cpus);
	}
	return cpus;
}

cpu_set_t host_cpus(struct host_text path, const char *key)
{
	return cpus_in(host_line(path, key).text);
}

static void inspect_port(struct inspection *inspection, const struct configured_port *port)
{
	char subject[64];
	snprintf(subject, sizeof(subject), "port %s", port->name);
	inspection->subject = subject;

	struct endpoint device;
	struct error error;
	if (!endpoint_parse(port->device, &device, &error))
		find(inspection, LEVEL_PROBLEM, "%s", error.text);
	else if (device.kind == ENDPOINT_PCI)
		inspect_pci(inspection, port, device.location);
	else if (device.kind != ENDPOINT_MEMIF)
		inspect_interface(inspection, port, device.location, device.kind == ENDPOINT_XDP);
	else if (port->role == MEMIF_ROLE_SERVER)
		inspect_socket_file(inspection, &device);
	else if (access(device.location, F_OK) != 0)
		find(inspection, LEVEL_WARNING, "nothing is at %s yet; start the memif server",
		     device.location);
	else
		find(inspection, LEVEL_OK, "%s is there to connect to", device.location);
	inspection->subject = NULL;
}

static void inspect_group(struct inspection *inspection)
{
	int64_t gid = 0;
	struct error error;
	inspection->subject = "admin group";
	if (!config_admin_gid(inspection->config, &gid, &error))
		find(inspection, LEVEL_PROBLEM, "%s", error.text);
}

json_t *host_inspect(const struct config *config)
{
	struct inspection inspection = {config, host_root(), json_array(),
	                                control_status(config->run_dir)};
	inspect_memory(&inspection);
	inspect_cores(&inspection);
	inspect_sockets(&inspection);
	inspect_group(&inspection);
	inspect_trust(&inspection);
	inspect_gateway_key(&inspection);
	for (size_t i = 0; i < config->disks.count; i++)
		inspect_disk(&inspection, &config->disks.items[i]);
	for (size_t i = 0; i < config->ports.count; i++)
		inspect_port(&inspection, &config->ports.items[i]);
	json_decref(inspection.running);
	return inspection.findings;
}

json_t *host_inspect_cores(const struct config *config)
{
	struct inspection inspection = {config, host_root(), json_array()};
	inspect_cores(&inspection);
	return inspection.findings;
}
