/* Strategy names and face identities: the parts of the core that brink-control uses too. */
#define XXH_INLINE_ALL
#include <string.h>
#include <xxhash.h>

#include "forward/face.h"
#include "forward/strategies.h"

#define X(id, name, ...) name,
const char *const strategy_names[STRATEGY_COUNT] = {STRATEGIES(X)};
#undef X
#define X(id, name, table, version, ...) version,
const uint8_t strategy_versions[STRATEGY_COUNT] = {STRATEGIES(X)};
#undef X

uint64_t face_identity(const char *uri)
{
	return XXH3_64bits(uri, strlen(uri)) | 1;
}
