#include "cli/serve/publisher.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "cli/application/metadata.h"
#include "cli/serve/file_name.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/units.h"
#include "ndn/uri.h"

/* Interests for a version that is gone come by the window, and one look serves them all. */
#define RECHECK_INTERVAL (100 * MILLISECOND)

enum {
	/*
	 * No cache may answer a search for the latest version with an earlier one, so segments have
	 * no FreshnessPeriod at all. They are asked for without MustBeFresh, and caches serve them
	 * however stale they are. A short one would keep Brink from prefetching them.
	 */
	METADATA_FRESHNESS_MS = 1,
	/* For a segment's link headers, and all of it but its file's name and its content. */
	SEGMENT_OVERHEAD = 160,
	SUFFIX_DEPTH = 3, /* a version and a segment follow the name, and one may add 32=ls */
	LOG_LINES_PER_SECOND = 50,
	LOGGED_URI_MAX = 1024,
};

void publisher_log(struct publisher *publisher, struct span name, const char *outcome)
{
	uint64_t second = clock_now() / SECOND;
	char uri[LOGGED_URI_MAX];

	if (publisher->is_quiet)
		return;
	if (second != publisher->log_second)
		publisher->log_lines = 0;
	publisher->log_second = second;
	if (++publisher->log_lines <= LOG_LINES_PER_SECOND)
		log_info("%s: %s", name_to_uri(name, uri, sizeof(uri)), outcome);
	else if (publisher->log_lines == LOG_LINES_PER_SECOND + 1)
		log_info("more requests in this second are not logged");
}

static const char *explain(int failure)
{
	switch (-failure) {
	case EXDEV:
		return "it leads outside the directory";
	case ENXIO:
		return "it is neither a regular file nor a directory";
	case EINVAL:
		return "no file can have this name";
	case ESTALE:
		return "it changed while it was being read";
	default:
		return strerror(-failure);
	}
}

/* Opens the file as it is now. Returns 0 or a negative errno. */
static int open_current(struct publisher *publisher, const struct file_name *name, uint64_t now,
                        struct open_file **file)
{
	struct open_file *earlier = open_files_find(&publisher->files, name->file, now);
	struct file_version version;
	char path[PATH_MAX];

	if (earlier)
		open_files_remove(&publisher->files, earlier);
	if (name->file.length > FILE_NAME_MAX)
		return -ENAMETOOLONG;
	if (!file_name_to_path(name, path))
		return -EINVAL;

	uint64_t room = NDN_PACKET_MAX - SEGMENT_OVERHEAD - name->file.length;
	int result = file_version_open(&version, &publisher->tree, path,
	                               LESSER(publisher->segment_size, room));

	if (result == 0)
		*file = open_files_add(&publisher->files, name->file, &version, now);
	return result;
}

static void put_versioned_name(struct tlv_writer *writer, const struct open_file *file)
{
	tlv_put_raw(writer, file->name.bytes, file->name.length);
	if (file_version_is_listing(&file->version))
		tlv_put_raw(writer, LISTING_COMPONENT.bytes, LISTING_COMPONENT.length);
	tlv_put_number(writer, TLV_VERSION, file->version.number);
}

static enum answer put_data(struct tlv_writer *data, struct span name, struct span content,
                            uint64_t last_segment, uint32_t freshness_ms)
{
	uint8_t bytes[16];
	struct tlv_writer final_block = tlv_writer_on(bytes, sizeof(bytes));

	name_put_segment(&final_block, SEGMENT_CURRENT, last_segment);
	data_encode(data,
	            &(struct data_spec){name, content, tlv_written(&final_block), freshness_ms});
	return data->overflow ? ANSWER_NACK : ANSWER_DATA;
}

static void put_metadata_fields(struct tlv_writer *writer, const struct open_file *file)
{
	const struct file_version *version = &file->version;
	const struct statx *status = &version->status;
	size_t element = tlv_open(writer, TLV_NAME);

	put_versioned_name(writer, file);
	tlv_close(writer, element);
	if (!file_version_is_listing(version)) {
		element = tlv_open(writer, TLV_FINAL_BLOCK_ID);
		name_put_segment(writer, SEGMENT_CURRENT, version->last_segment);
		tlv_close(writer, element);
		tlv_put_number(writer, METADATA_SEGMENT_SIZE, version->segment_size);
		tlv_put_number(writer, METADATA_SIZE, version->size);
	}
	tlv_put_number(writer, METADATA_MODE, status->stx_mode);
	if (status->stx_mask & STATX_ATIME)
		tlv_put_number(writer, METADATA_ATIME, file_time(status->stx_atime));
	if (status->stx_mask & STATX_BTIME)
		tlv_put_number(writer, METADATA_BTIME, file_time(status->stx_btime));
	tlv_put_number(writer, METADATA_CTIME, file_time(status->stx_ctime));
	tlv_put_number(writer, METADATA_MTIME, file_time(status->stx_mtime));
}

static enum answer put_metadata(struct tlv_writer *data, const struct interest *interest,
                                const struct open_file *file)
{
	uint8_t name_bytes[NDN_PACKET_MAX], content_bytes[NDN_PACKET_MAX];
	struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
	struct tlv_writer content = tlv_writer_on(content_bytes, sizeof(content_bytes));

	tlv_put_raw(&name, interest->name.bytes, interest->name.base_length);
	tlv_put_number(&name, TLV_VERSION, clock_unix() / MILLISECOND);
	name_put_segment(&name, SEGMENT_CURRENT, 0);
	put_metadata_fields(&content, file);
	return put_data(data, tlv_written(&name), tlv_written(&content), 0, METADATA_FRESHNESS_MS);
}

static enum answer put_segment(struct publisher *publisher, struct open_file *file,
                               uint64_t segment, struct tlv_writer *data)
{
	uint8_t name_bytes[NDN_PACKET_MAX];
	struct tlv_writer name = tlv_writer_on(name_bytes, sizeof(name_bytes));
	struct span content;

	/* Readers ask beyond the end until they know it, and some give up on any Nack. */
	if (segment > file->version.last_segment)
		return ANSWER_NOTHING;

	int result = file_version_read(&file->version, segment, &content);

	if (result < 0) {
		publisher_log(publisher, file->name, explain(result));
		open_files_remove(&publisher->files, file);
		return ANSWER_NACK;
	}
	publisher->segments++;
	publisher->bytes += content.length;
	put_versioned_name(&name, file);
	name_put_segment(&name, SEGMENT_CURRENT, segment);
	return put_data(data, tlv_written(&name), content, file->version.last_segment, 0);
}

static enum answer answer_for_version(struct publisher *publisher, const struct file_name *name,
                                      uint64_t now, struct tlv_writer *data)
{
	struct open_file *file = open_files_find(&publisher->files, name->file, now);
	bool is_known = file && (file->version.number == name->version ||
	                         now - file->opened_at < RECHECK_INTERVAL);

	if ((!is_known && open_current(publisher, name, now, &file) != 0) ||
	    file->version.number != name->version ||
	    file_version_is_listing(&file->version) != name->is_listing)
		return ANSWER_NACK;
	return put_segment(publisher, file, name->segment, data);
}

static void log_version(struct publisher *publisher, const struct open_file *file)
{
	char outcome[96];

	snprintf(outcome, sizeof(outcome), "v=%" PRIu64 ", %s%s", file->version.number,
	         file_version_is_listing(&file->version) ? "a listing of " : "",
	         format_size(file->version.size).text);
	publisher_log(publisher, file->name, outcome);
}

/* Without 32=metadata, the first segment tells the version. */
static enum answer answer_for_latest(struct publisher *publisher, const struct interest *interest,
                                     const struct file_name *name, uint64_t now,
                                     struct tlv_writer *data)
{
	struct open_file *file = NULL;
	int result = interest->name.depth + SUFFIX_DEPTH > NAME_MAX_DEPTH
	                     ? -ENAMETOOLONG
	                     : open_current(publisher, name, now, &file);

	if (result == -EAGAIN)
		return ANSWER_LATER;
	if (result == 0 && name->is_listing && !file_version_is_listing(&file->version))
		result = -ENOTDIR;
	if (result != 0) {
		publisher_log(publisher, name_base(&interest->name), explain(result));
		data_encode(data, &(struct data_spec){name_base(&interest->name),
		                                      .freshness_ms = METADATA_FRESHNESS_MS,
		                                      .is_nack = true});
		return data->overflow ? ANSWER_NACK : ANSWER_DATA;
	}
	log_version(publisher, file);
	return name->part == PART_METADATA ? put_metadata(data, interest, file)
	                                   : put_segment(publisher, file, 0, data);
}

enum answer publisher_answer(struct publisher *publisher, const struct interest *interest,
                             uint64_t now, struct tlv_writer *data)
{
	struct file_name name;

	if (!file_name_parse(&interest->name, publisher->prefix, &name) ||
	    (name.part != PART_SEGMENT && !interest->can_be_prefix))
		return ANSWER_NACK;
	if (name.part == PART_SEGMENT || name.part == PART_VERSION)
		return answer_for_version(publisher, &name, now, data);
	return answer_for_latest(publisher, interest, &name, now, data);
}
