/* `brink sim`. */
#pragma once

int sim_command(int argc, char **argv);
