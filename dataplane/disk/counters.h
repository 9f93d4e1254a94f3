/* Counters of the disk tier, each declared once as X(name, meaning). Its thread writes them. */
#pragma once

#include "forward/counters.h"

#define DISK_COUNTERS(X)                                                                    \
	X(stored, "Data written to a disk")                                                 \
	X(stored_bytes, "Bytes of that Data")                                               \
	X(written_bytes, "Bytes written to the disks, with headers, summaries and padding") \
	X(reads, "Reads of the disks for Data")                                             \
	X(read_bytes, "Bytes of those reads")                                               \
	X(over_daily_limit, "Data not written because of the limit on bytes written a day") \
	X(index_full, "Data forgotten because the index was full")                          \
	X(corrupt, "Data and summaries that failed their checksum, and were dropped")       \
	X(read_errors, "Reads that a disk refused")                                         \
	X(failures, "Times that a disk was found full, failing, vanished or unusable")

/* Gauges: current values, not running totals. */
#define DISK_GAUGES(X)                                        \
	X(entries, "Data packets on disk")                    \
	X(bytes, "Bytes of Data on disk")                     \
	X(capacity_bytes, "The size of the disks in service") \
	X(index_bytes, "Memory that the index of the disks takes")

struct disk_counters {
	DISK_COUNTERS(COUNTER_FIELD)
	DISK_GAUGES(COUNTER_FIELD)
} CACHE_ALIGNED;
