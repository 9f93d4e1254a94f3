#include "lab/trace/compressed.h"

#include <archive.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "common/text_file.h"

enum { READ_SIZE = 1 << 16 };

static ssize_t read_some(void *archive, char *bytes, size_t size)
{
	ssize_t length = archive_read_data(archive, bytes, size);
	return length < 0 ? -1 : length;
}

static char *read_text(struct archive *archive, const char *path, struct error *error)
{
	struct archive_entry *entry;
	int status =
		archive_read_open_filename(archive, strcmp(path, "-") ? path : NULL, READ_SIZE);
	if (status == ARCHIVE_OK)
		status = archive_read_next_header(archive, &entry);
	if (status == ARCHIVE_EOF && archive_format(archive) == ARCHIVE_FORMAT_EMPTY)
		return strdup("");
	/* A log that was rotated by truncation starts with zeros, as an empty tar file does. */
	if (status == ARCHIVE_EOF) {
		fail(error, ZEROES_ADVICE);
		return NULL;
	}
	if (status == ARCHIVE_OK && archive_format(archive) != ARCHIVE_FORMAT_RAW) {
		fail(error, "it is a ZIP or tar archive; unpack it, and give the log inside");
		return NULL;
	}
	FILE *stream =
		status == ARCHIVE_OK
			? fopencookie(archive, "r", (cookie_io_functions_t){.read = read_some})
			: NULL;
	char *text = stream ? text_stream_read(stream, NULL, error) : NULL;
	if (!stream || ferror(stream)) {
		int cause = archive_errno(archive);
		if (cause > 0 && cause != EILSEQ)
			fail(error, "%s", strerror(cause));
		else
			fail(error,
			     "its compressed data is damaged, cut short or in an unsupported mode "
			     "(%s); "
			     "try unpacking it first",
			     archive_error_string(archive) ?: "no details");
	}
	if (stream)
		fclose(stream);
	return text;
}

/* Some decompressors stop without a word where their data is followed by anything else. */
static bool has_read_all(struct archive *archive, const char *path, struct error *error)
{
	struct stat status;
	la_int64_t used = archive_filter_bytes(archive, -1);
	return archive_filter_count(archive) < 2 || strcmp(path, "-") == 0 ||
	       stat(path, &status) != 0 || status.st_size <= used ||
	       fail(error,
	            "other data follows its compressed part, at byte %lld; unpack each part, and "
	            "join the texts",
	            (long long)used);
}

char *compressed_text_read(const char *path, struct error *error)
{
	struct archive *archive = archive_read_new();
	archive_read_support_filter_gzip(archive);
	archive_read_support_filter_bzip2(archive);
	archive_read_support_filter_xz(archive);
	archive_read_support_filter_lzma(archive);
	archive_read_support_filter_zstd(archive);
	archive_read_support_filter_lz4(archive);
	archive_read_support_format_zip(archive);
	archive_read_support_format_tar(archive);
	archive_read_support_format_raw(archive);
	archive_read_support_format_empty(archive);
	char *text = read_text(archive, path, error);
	if (text && !has_read_all(archive, path, error)) {
		free(text);
		text = NULL;
	}
	archive_read_free(archive);
	if (!text)
		fail_within(error, "cannot read %s", path);
	return text;
}
