/* Lines on standard error, each led by the program's name. Control characters are escaped. */
#pragma once

#include "common/basics.h"

void log_info(const char *format, ...) PRINTF_LIKE(1, 2);
void log_warning(const char *format, ...) PRINTF_LIKE(1, 2);
void log_error(const char *format, ...) PRINTF_LIKE(1, 2);
