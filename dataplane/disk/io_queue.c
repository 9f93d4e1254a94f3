/* The two back ends of an io_queue: io_uring, and a pool of threads. */
#include "disk/io_queue.h"

#include <errno.h>
#include <liburing.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/thread.h"

struct job_list {
	struct io_job *first, *last;
};

struct io_queue {
	int signal, refusal;
	struct io_uring ring;

	pthread_mutex_t lock;
	pthread_cond_t has_work;
	struct job_list waiting, ended;
	bool must_stop;
	unsigned thread_count;
	struct thread threads[];
};

static void append(struct job_list *list, struct io_job *job)
{
	job->next = NULL;
	*(list->first ? &list->last->next : &list->first) = job;
	list->last = job;
}

static struct io_job *take_first(struct job_list *list)
{
	struct io_job *job = list->first;

	if (job)
		list->first = job->next;
	return job;
}

static void *do_jobs(void *argument)
{
	struct io_queue *queue = argument;

	pthread_mutex_lock(&queue->lock);
	while (!queue->must_stop) {
		struct io_job *job = take_first(&queue->waiting);

		if (!job) {
			pthread_cond_wait(&queue->has_work, &queue->lock);
			continue;
		}
		pthread_mutex_unlock(&queue->lock);
		io_job_run(job);
		pthread_mutex_lock(&queue->lock);
		append(&queue->ended, job);
		eventfd_write(queue->signal, 1);
	}
	pthread_mutex_unlock(&queue->lock);
	return NULL;
}

/* Returns an errno. */
static int open_ring(struct io_queue *queue)
{
	int result = io_uring_queue_init(IO_QUEUE_DEPTH, &queue->ring, 0);

	if (result < 0)
		return -result;
	/* Plain reads and writes came with this feature, in Linux 5.6. */
	result = queue->ring.features & IORING_FEAT_RW_CUR_POS
	                 ? io_uring_register_eventfd(&queue->ring, queue->signal)
	                 : -ENOSYS;
	if (result < 0)
		io_uring_queue_exit(&queue->ring);
	return -result;
}

struct io_queue *io_queue_create(int signal, unsigned threads, struct error *error)
{
	struct io_queue *queue = calloc(1, sizeof(*queue) + threads * sizeof(struct thread));

	if (!queue) {
		fail(error, "out of memory");
		return NULL;
	}
	queue->signal = signal;
	queue->thread_count = threads;
	pthread_mutex_init(&queue->lock, NULL);
	pthread_cond_init(&queue->has_work, NULL);
	queue->refusal = open_ring(queue);
	for (unsigned i = 0; queue->refusal != 0 && i < queue->thread_count; i++) {
		if (!thread_start(&queue->threads[i], "brink-disk-io", -1, do_jobs, queue, error)) {
			io_queue_destroy(queue);
			return NULL;
		}
	}
	return queue;
}

void io_queue_destroy(struct io_queue *queue)
{
	if (!queue)
		return;
	if (queue->refusal == 0)
		io_uring_queue_exit(&queue->ring);
	pthread_mutex_lock(&queue->lock);
	queue->must_stop = true;
	pthread_cond_broadcast(&queue->has_work);
	pthread_mutex_unlock(&queue->lock);
	for (unsigned i = 0; i < queue->thread_count; i++)
		thread_join(&queue->threads[i]);
	free(queue);
}

int io_queue_refusal(const struct io_queue *queue)
{
	return queue->refusal;
}

void io_queue_add(struct io_queue *queue, struct io_job *job)
{
	if (queue->refusal != 0) {
		pthread_mutex_lock(&queue->lock);
		append(&queue->waiting, job);
		pthread_cond_signal(&queue->has_work);
		pthread_mutex_unlock(&queue->lock);
		return;
	}

	struct io_uring_sqe *entry = io_uring_get_sqe(&queue->ring);

	io_uring_prep_rw(job->is_write ? IORING_OP_WRITE : IORING_OP_READ, entry, job->descriptor,
	                 job->bytes, job->length, job->position);
	io_uring_sqe_set_data(entry, job);
}

/* Entries that the kernel has no memory for stay in the ring until the next call. */
void io_queue_submit(struct io_queue *queue)
{
	if (queue->refusal == 0 && io_uring_sq_ready(&queue->ring) > 0)
		io_uring_submit(&queue->ring);
}

struct io_job *io_queue_take(struct io_queue *queue)
{
	struct io_uring_cqe *completion;
	struct io_job *job;

	if (queue->refusal != 0) {
		pthread_mutex_lock(&queue->lock);
		job = take_first(&queue->ended);
		pthread_mutex_unlock(&queue->lock);
		return job;
	}
	if (io_uring_peek_cqe(&queue->ring, &completion) != 0)
		return NULL;
	job = io_uring_cqe_get_data(completion);
	job->result = completion->res;
	io_uring_cqe_seen(&queue->ring, completion);
	return job;
}
