/* The command thread: serves api/protocol.h. */
#pragma once

/* Runs until SIGTERM, SIGINT or a failed start, and returns the exit status. */
int serve_commands(const char *run_dir);
