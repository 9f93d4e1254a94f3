/* SIGINT, SIGTERM and SIGHUP ask a run to end and report. */
#pragma once

#include <stdbool.h>

void stop_on_signals(void);
bool stop_requested(void);
