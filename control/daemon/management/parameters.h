/* ControlParameters, ControlResponse and the names of commands. It does no I/O. */
#pragma once

#include "ndn/packet.h"
#include "support/nfd_types.h"

/* In wire order. */
enum parameter {
	PARAMETER_NAME,
	PARAMETER_FACE_ID,
	PARAMETER_URI,
	PARAMETER_LOCAL_URI,
	PARAMETER_ORIGIN,
	PARAMETER_COST,
	PARAMETER_CAPACITY,
	PARAMETER_COUNT,
	PARAMETER_FLAGS,
	PARAMETER_MASK,
	PARAMETER_STRATEGY,
	PARAMETER_EXPIRATION,
	PARAMETER_PERSISTENCY,
	PARAMETER_MARKING_INTERVAL,
	PARAMETER_MARKING_THRESHOLD,
	PARAMETER_MTU,
	PARAMETER_KINDS,
};

#define HAS(name) (1U << PARAMETER_##name)

/* Names and URIs are in `bytes`, the rest in `numbers`. What is absent is zero. */
struct parameters {
	unsigned present;
	uint64_t numbers[PARAMETER_KINDS];
	struct span bytes[PARAMETER_KINDS];
};

static inline void parameters_set(struct parameters *parameters, enum parameter which,
                                  uint64_t number)
{
	parameters->present |= 1U << which;
	parameters->numbers[which] = number;
}

static inline void parameters_set_bytes(struct parameters *parameters, enum parameter which,
                                        struct span bytes)
{
	parameters->present |= 1U << which;
	parameters->bytes[which] = bytes;
}

/* Fields may come in any order. Names are valid and URIs are printable ASCII when it succeeds. */
bool parameters_parse(struct span element, struct parameters *parameters);
void parameters_encode(struct tlv_writer *writer, const struct parameters *parameters);
/* `body` may be NULL. */
void response_encode(struct tlv_writer *writer, unsigned status, const char *text,
                     const struct parameters *body);

/*
 * Whether a command is signed in either format; `after_parameters` is the rest of its name. The
 * signature itself is not verified, since authority comes from the face.
 */
bool command_is_signed(const struct interest *interest, struct span after_parameters);

static inline struct span text_span(const char *text)
{
	return (struct span){(const uint8_t *)text, strlen(text)};
}

static inline void tlv_put_span(struct tlv_writer *writer, uint32_t type, struct span value)
{
	tlv_put(writer, type, value.bytes, value.length);
}
