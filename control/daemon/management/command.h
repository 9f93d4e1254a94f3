/* One control command in progress, its reply, and the handlers that commands.c lists. */
#pragma once

#include "daemon/management/query.h"
#include "forward/strategies.h"
#include "security/announcement.h"

struct command {
	struct daemon *daemon;
	struct management *management;
	const struct command_kind *kind;
	struct parameters request; /* for rib/announce, the announced name alone */
	struct parameters reply; /* a failure that leaves it empty repeats the request */
	uint32_t face; /* the one that it came from */
	bool is_remote; /* under /localhop */
	struct signature signature; /* read only where the key decides */
	struct announcement announcement;
	struct error error;
	json_t *settings; /* of a face; freed with the command */
	uint8_t scratch[128 + 2 * STRATEGY_PARAMETERS_MAX]; /* for the reply to point into */

	struct lp_headers headers;
	struct interest interest;
	uint8_t wire[]; /* the Interest's; the members above point into it */
};

enum permission {
	ADMIN_ONLY,
	ANYONE_FOR_OWN_FACE,
};

struct command_kind {
	const char *module, *verb; /* NULL in the last row, which stands for any other command */
	/* With STATUS_PENDING it calls command_finish later. */
	enum status (*run)(struct command *command);
	enum permission permission;
	unsigned required, optional;
};

/* Sends the reply, logs a failure, and frees the command. */
void command_finish(struct command *command, enum status status);

/* The face that the request names, or else the one that it came from. */
uint64_t command_target(const struct command *command);

enum status command_rib_register(struct command *command);
enum status command_rib_unregister(struct command *command);
enum status command_rib_announce(struct command *command);
enum status command_fib_add(struct command *command);
enum status command_fib_remove(struct command *command);
enum status command_strategy_set(struct command *command);
enum status command_strategy_unset(struct command *command);
enum status command_face_create(struct command *command);
enum status command_face_update(struct command *command);
enum status command_face_destroy(struct command *command);
enum status command_cs_config(struct command *command);
enum status command_cs_erase(struct command *command);

/* Logs what the command asked for and did not get, since start-up scripts often hide replies. */
void command_log_shortfall(const struct command *command, const char *what);
