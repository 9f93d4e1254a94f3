/* The limits on Interests, which every xdp:// port enforces. They outlive a restart of control. */
#include "io/xdp.h"
#include "worker/commands/request.h"

static bool push(struct command_request *request, const struct interest_limits *limits)
{
	struct dataplane *dataplane = request->dataplane;
	bool has_xdp = false;

	for (unsigned i = 0; i < dataplane->port_count; i++) {
		struct steering *steering = xdp_steering(&dataplane->ports[i]->port);

		has_xdp |= steering != NULL;
		if (steering &&
		    !steering_set_limits(steering, limits->items, limits->count, &request->error))
			return request_failed(request, REQUEST_FAILED);
	}
	if (!has_xdp)
		return REFUSE(request, REQUEST_UNSUPPORTED,
		              "only xdp:// ports limit Interests, and this cache has none");
	dataplane->interest_limits = *limits;
	return true;
}

static bool read_source(struct command_request *request, const json_t *object,
                        struct interest_source *source)
{
	const char *text = NULL;

	*source = (struct interest_source){SOURCE_ANY};
	if (!request_text(request, object, "source", &text))
		return false;
	return !text || interest_source_parse(text, source, &request->error) ||
	       request_failed(request, REQUEST_MALFORMED);
}

/* `count` where there is none. */
static unsigned index_of(const struct interest_limits *limits, const struct interest_source *source)
{
	unsigned i = 0;

	while (i < limits->count && memcmp(&limits->items[i].source, source, sizeof(*source)) != 0)
		i++;
	return i;
}

static bool put(struct command_request *request, const json_t *object,
                struct interest_limits *limits)
{
	struct interest_source source;
	uint64_t rate = 0;
	uint64_t burst = 0;

	if (!read_source(request, object, &source) ||
	    !request_number(request, object, "rate", 0, INTEREST_RATE_MAX, &rate) ||
	    !request_number(request, object, "burst", 0, INTEREST_BURST_MAX, &burst))
		return false;

	unsigned index = index_of(limits, &source);

	if (index == INTEREST_LIMITS_MAX)
		return REFUSE(
			request, REQUEST_CONFLICT,
			"there are already %d limits; remove one, or cover several with a prefix",
			INTEREST_LIMITS_MAX);
	limits->items[index] = (struct interest_limit){source, (uint32_t)rate, (uint32_t)burst};
	limits->count = GREATER(limits->count, index + 1);
	return true;
}

bool start_limits(struct command_request *request)
{
	struct interest_limits limits = {0};
	size_t index;
	json_t *limit;

	json_array_foreach(json_object_get(request->arguments, "interest_limits"), index, limit)
		if (!put(request, limit, &limits))
			return false;
	return limits.count + request->dataplane->interest_limits.count == 0 ||
	       push(request, &limits);
}

bool serve_limit_list(struct command_request *request)
{
	const struct interest_limits *limits = &request->dataplane->interest_limits;
	json_t *list = json_array();
	char text[INTEREST_SOURCE_TEXT_MAX];

	for (unsigned i = 0; i < limits->count; i++) {
		const struct interest_limit *limit = &limits->items[i];

		json_array_append_new(
			list,
			json_pack("{ss* si so*}", "source",
		                  interest_source_format(&limit->source, text), "rate",
		                  (int)limit->rate, "burst",
		                  limit->rate ? json_integer(interest_limit_burst(limit)) : NULL));
	}
	json_object_set_new(request->reply, "limits", list);
	return true;
}

bool serve_limit_set(struct command_request *request)
{
	struct interest_limits limits = request->dataplane->interest_limits;

	return put(request, request->arguments, &limits) && push(request, &limits) &&
	       serve_limit_list(request);
}

bool serve_limit_remove(struct command_request *request)
{
	struct interest_limits limits = request->dataplane->interest_limits;
	struct interest_source source;

	if (!read_source(request, request->arguments, &source))
		return false;

	unsigned index = index_of(&limits, &source);

	if (index == limits.count)
		return REFUSE(request, REQUEST_NOT_FOUND,
		              "there is no such limit; `brink limit list` shows them");
	memmove(&limits.items[index], &limits.items[index + 1],
	        (--limits.count - index) * sizeof(*limits.items));
	return push(request, &limits) && serve_limit_list(request);
}
