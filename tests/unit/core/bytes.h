#pragma once

#include "ndn/tlv.h"

#define BYTES(...) \
	((struct span){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})
