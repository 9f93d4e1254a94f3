/* What the parts of management share: an Interest that has arrived, and the ways to answer it. */
#pragma once

#include "daemon/faces.h"
#include "daemon/management/parameters.h"
#include "ndn/lp.h"

struct management {
	struct daemon *daemon;
	struct bufferevent *stream;
	struct snapshots *snapshots;
	struct notifications *notifications;
	struct validator *validator;
};

/* It points into the received frame. */
struct query {
	struct lp_headers headers;
	struct interest interest;
	struct span rest; /* of the name, after the module and the verb */
	bool is_remote; /* its name starts with /localhop */
};

/*
 * Answers the Interest that came with `asked`. The Data is fresh for a second and is not cached.
 * False if it would not fit in a packet.
 */
bool reply_data(struct management *management, const struct lp_headers *asked,
                struct data_spec data);
/* With Data that another has signed. The cache may keep it. */
void reply_encoded_data(struct management *management, const struct query *query, struct span data);
void reply_nack(struct management *management, const struct query *query);

/* Sends it to that face, or with FACE_NONE along the routes. */
void express_interest(struct management *management, const struct interest_spec *interest,
                      uint32_t face);
void express_encoded_interest(struct management *management, struct span interest, uint32_t face);
