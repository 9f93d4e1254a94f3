#pragma once

int oracle_command(int argc, char **argv);
