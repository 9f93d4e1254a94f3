/* How a request ended, in NFD's codes. Every failure comes with a struct error. */
#pragma once

#include "common/error.h"

enum status {
	STATUS_PENDING = 0, /* from a handler that will answer later */
	STATUS_OK = 200,
	STATUS_MALFORMED = 400,
	STATUS_FORBIDDEN = 403,
	STATUS_NOT_FOUND = 404,
	STATUS_UNSUPPORTED = 406,
	STATUS_CONFLICT = 409,
	STATUS_FACE_GONE = 410,
	STATUS_TOO_LONG = 414,
	STATUS_FAILED = 500,
	STATUS_UNKNOWN_COMMAND = 501,
	STATUS_NOT_SERVING = 503,
	STATUS_UNREACHABLE = 504,
	STATUS_FULL = 507,
};

/* Fills `error` and yields `status`. */
#define REFUSE(status, error, ...) (fail(error, __VA_ARGS__), (status))
