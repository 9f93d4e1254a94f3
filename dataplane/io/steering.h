/*
 * Loads the XDP program of ebpf/ and keeps its maps.
 *
 * The program is attached by a BPF link. The kernel refuses one where any program is attached
 * already, and takes it off when the process ends, however that happens.
 */
#pragma once

#include "ebpf/maps.h"
#include "io/interface.h"
#include "io/net/interest_limit.h"

struct steering;

/* A NULL `object` selects the BPF object built or installed beside this executable. */
struct steering *steering_load(const char *object, uint16_t udp_port, struct error *error);
/* Detaches too. Accepts NULL. */
void steering_close(struct steering *steering);

bool steering_attach(struct steering *steering, const struct interface *interface,
                     struct error *error);
/* Whether the program runs in generic (skb) mode, rather than in the driver. */
bool steering_is_generic(const struct interface *interface);
/* Larger frames are dropped and counted. */
bool steering_set_frame_room(struct steering *steering, unsigned room, struct error *error);
bool steering_set_socket(struct steering *steering, unsigned queue, int socket,
                         struct error *error);

/* These two replace the earlier set. An entry that is in both sets is never absent meanwhile. */
bool steering_set_addresses(struct steering *steering, const struct ip_address *addresses,
                            unsigned count, struct error *error);
bool steering_set_limits(struct steering *steering, const struct interest_limit *limits,
                         unsigned count, struct error *error);

/* Totals over the CPUs. */
void steering_read_outcomes(const struct steering *steering, uint64_t outcomes[STEER_OUTCOMES]);

/* The program's descriptor, for BPF_PROG_TEST_RUN. */
int steering_program(const struct steering *steering);
