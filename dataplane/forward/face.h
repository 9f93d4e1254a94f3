/* What the core knows of a face. Transports and addresses stay with the caller. */
#pragma once

#include <stdatomic.h>

#include "common/basics.h"

/*
 * Ids are NFD's FaceIds and are not reused. A face lives in slot `id % face_slots`, so the caller
 * must skip ids whose slot is taken.
 */
enum { FACE_NONE = 0, FACE_MANAGEMENT = 1, FACE_FIRST = 256 };

enum face_flag {
	FACE_LOCAL = 1 << 0, /* may carry /localhost */
	FACE_MULTI_ACCESS = 1 << 1, /* carries no Nacks */
	FACE_LOCAL_FIELDS = 1 << 2, /* gets IncomingFaceId and may send NextHopFaceId */
	FACE_PEER = 1 << 3, /* another Brink, whose link headers are trusted */
	FACE_COSTLY = 1 << 4, /* never probed by a search */
	FACE_DOWN = 1 << 5, /* kept, with its routes, but not forwarded to */
	FACE_AD_HOC = 1 << 6, /* its members may not hear each other, so packets may go back out */
};

/* Hashes a cache's canonical URI to an identity that is the same on every machine, for `hash`. */
uint64_t face_identity(const char *uri);
