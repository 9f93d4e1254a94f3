#include "security/key_file.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <unistd.h>

bool key_file_read(const char *path, struct key_file *file, struct error *error)
{
	/* A named pipe must not stop the daemon. */
	int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	ssize_t length = descriptor < 0 ? -1 : read(descriptor, file->bytes, sizeof(file->bytes));
	int cause = errno;

	if (descriptor >= 0)
		close(descriptor);
	file->content = (struct span){file->bytes, (size_t)GREATER(length, 0)};
	return length >= 0 ||
	       fail(error, "cannot read %s: %s; correct the path, or let Brink's user read it",
	            path, strerror(cause));
}

bool key_file_decode(struct span content, uint8_t type, struct key_file *decoded)
{
	int length = 0, tail = 0;

	if (content.length == 0 || content.length > KEY_FILE_MAX)
		return false;
	if (content.bytes[0] == type) {
		memcpy(decoded->bytes, content.bytes, content.length);
		decoded->content = (struct span){decoded->bytes, content.length};
		return true;
	}
	EVP_ENCODE_CTX *decoder = EVP_ENCODE_CTX_new();

	if (!decoder)
		return false;
	EVP_DecodeInit(decoder);
	bool is_base64 = EVP_DecodeUpdate(decoder, decoded->bytes, &length, content.bytes,
	                                  (int)content.length) >= 0 &&
	                 EVP_DecodeFinal(decoder, decoded->bytes + length, &tail) == 1;

	EVP_ENCODE_CTX_free(decoder);
	decoded->content = (struct span){decoded->bytes, (size_t)length + (size_t)tail};
	return is_base64;
}
