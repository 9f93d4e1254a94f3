/* Unix sockets in the file system. */
#pragma once

#include <sys/types.h>
#include <sys/un.h>

#include "common/error.h"

struct socket_file {
	struct sockaddr_un address;
	dev_t device;
	ino_t inode; /* 0 unless we made the file */
};

bool socket_file_address(const char *path, struct sockaddr_un *address, struct error *error);

/*
 * Returns a non-blocking listener, or -1. Missing directories are made and a dead socket is
 * replaced; a live one or any other kind of file is left alone.
 */
int socket_file_listen(struct socket_file *file, const char *path, int type, mode_t mode,
                       struct error *error);

/* Does nothing if another file has taken its place. */
void socket_file_remove(struct socket_file *file);
