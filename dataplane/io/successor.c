/* Waits for a deleted interface's replacement to become usable. */
#include "io/successor.h"

#include <errno.h>

#include "common/clock.h"
#include "common/log.h"

/* Time for a new interface's creator to set its MTU, addresses and routes. */
#define SETTLING_TIME (500 * MILLISECOND)

static bool is_gone(const struct interface *interface)
{
	char name[IF_NAMESIZE];

	return !if_indextoname((unsigned)interface->index, name) && errno == ENXIO;
}

enum device_state
successor_state(struct successor *successor, const struct port *port, const struct interface *old,
                bool (*suits)(const struct port *, const struct interface *, struct error *))
{
	struct interface next;
	struct error error;

	if (!successor->is_awaited && is_gone(old)) {
		log_warning("%s is gone; its port waits for a new interface of that name",
		            old->name);
		successor->is_awaited = true;
	}
	if (!successor->is_awaited)
		return DEVICE_PRESENT;

	bool runs = interface_read(old->name, &next, &error) && interface_is_running(&next);
	bool is_refused = runs && !suits(port, &next, &error);

	if (is_refused && !successor->was_refused)
		log_warning("the new %s cannot be used yet: %s", old->name, error.text);
	successor->was_refused = is_refused;
	if (!runs || is_refused)
		successor->ready_at = 0;
	else if (successor->ready_at == 0)
		successor->ready_at = clock_now() + SETTLING_TIME;
	else if (clock_now() >= successor->ready_at)
		return DEVICE_REPLACED;
	return DEVICE_MISSING;
}
