#pragma once

int plan_command(int argc, char **argv);
/* `brink plan prefetch`, which plan_command passes on. */
int plan_prefetch_command(int argc, char **argv);
