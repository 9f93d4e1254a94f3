/* Status datasets: made whole when asked for, and then served in segments from a snapshot. */
#pragma once

#include <event2/buffer.h>

#include "daemon/management/query.h"

struct dataset_output {
	struct daemon *daemon;
	struct span argument; /* the component after the verb, where the dataset takes one */
	struct evbuffer *content;
	struct tlv_writer record; /* for one record at a time; large enough for any */
};

struct dataset {
	const char *module, *verb; /* NULL ends the table */
	bool (*write)(struct dataset_output *output);
	bool takes_argument;
};

extern const struct dataset datasets[];

struct snapshots *snapshots_create(struct event_base *base);
void snapshots_destroy(struct snapshots *snapshots);

void dataset_serve(struct management *management, const struct dataset *dataset,
                   const struct query *query);

/* Moves what is in `record` to the content. */
static inline void dataset_commit(struct dataset_output *output)
{
	if (!output->record.overflow)
		evbuffer_add(output->content, output->record.bytes, output->record.length);
	output->record = tlv_writer_on(output->record.bytes, output->record.capacity);
}

bool dataset_rib(struct dataset_output *output);
bool dataset_fib(struct dataset_output *output);
bool dataset_strategies(struct dataset_output *output);
bool dataset_faces(struct dataset_output *output);
bool dataset_channels(struct dataset_output *output);
bool dataset_cs(struct dataset_output *output);
bool dataset_general(struct dataset_output *output);
