#pragma once

int replay_command(int argc, char **argv);
