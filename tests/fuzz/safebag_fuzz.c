/* The reader of exported keys. It does not decrypt, since a file may ask that to take any time. */
#include "security/safebag.h"

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct safebag bag;
	struct error error = {""};

	if (safebag_parse((struct span){bytes, length}, &bag, &error)) {
		const struct certificate *certificate = bag.certificate;

		REQUIRE(bag.encrypted_key && certificate->public_key);
		REQUIRE(lies_within(certificate->name,
		                    (struct span){certificate->wire, certificate->wire_length}));
		REQUIRE(name_starts_with(certificate->name, certificate->key.whole));
	} else {
		REQUIRE(*error.text);
	}
	safebag_free(&bag);
	return 0;
}
