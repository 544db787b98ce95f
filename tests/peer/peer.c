// Lends a test an SCTP stack that is not ngaplb's. Frames on standard input and output carry the
// commands and events; peer_test.go is the other end.
//
// usage: peer nagle|nodelay ADDRESS...
#include <pthread.h>
#include <stdint.h>

#include "sockets.h"

enum op { LISTEN, DIAL, MESSAGE, CLOSE, ABORT, UP, DOWN, WRONG_PPID };

struct frame {
	uint32_t op, conn, stream, len;
};

#define CONNS 65536
#define ACCEPTED (CONNS / 2) // accepted ones are numbered from here

static sock conns[CONNS];
static union address targets[CONNS];
static char **addresses;
static int nodelay;
static pthread_mutex_t output = PTHREAD_MUTEX_INITIALIZER, table = PTHREAD_MUTEX_INITIALIZER;

static void emit(struct frame f, const void *data)
{
	pthread_mutex_lock(&output);
	check(fwrite(&f, sizeof(f), 1, stdout) == 1 && (!f.len || fwrite(data, f.len, 1, stdout) == 1) && !fflush(stdout), "write");
	pthread_mutex_unlock(&output);
}

static ssize_t receive(sock s, void *data, size_t len, struct sctp_rcvinfo *info, int *flags)
{
	socklen_t info_len = sizeof(*info), from_len = sizeof(union address);
	unsigned info_type = 0;
	union address from;
	*flags = 0;
#ifdef KERNEL
	return sctp_recvv(s, &(struct iovec){data, len}, 1, &from.any, &from_len, info, &info_len, &info_type, flags);
#else
	return usrsctp_recvv(s, data, len, &from.any, &from_len, info, &info_len, &info_type, flags);
#endif
}

static void *serve(void *arg)
{
	uint32_t id = (uintptr_t)arg;
	sock s = conns[id];
	if (id >= ACCEPTED || !api(connect)(s, &targets[id].any, address_size(&targets[id]))) {
		struct sctp_status status = {};
		socklen_t size = sizeof(status);
		api(getsockopt)(s, IPPROTO_SCTP, SCTP_STATUS, &status, &size);
		emit((struct frame){UP, id, status.sstat_outstrms}, NULL);

		char *message = malloc(MESSAGE_MAX);
		struct sctp_rcvinfo info;
		int flags;
		for (ssize_t len = 0, got; (got = receive(s, message + len, MESSAGE_MAX - len, &info, &flags)) > 0;) {
			len += got;
			if (flags & MSG_EOR) {
				emit((struct frame){ntohl(info.rcv_ppid) == NGAP_PPID ? MESSAGE : WRONG_PPID, id, info.rcv_sid, len}, message);
				len = 0;
			}
		}
		free(message);
	}
	emit((struct frame){DOWN, id}, NULL);
	pthread_mutex_lock(&table);
	conns[id] = NO_SOCK;
	api(close)(s);
	pthread_mutex_unlock(&table);
	return NULL;
}

static void spawn(void *(*run)(void *), uintptr_t arg)
{
	pthread_t thread;
	check(!pthread_create(&thread, NULL, run, (void *)arg) && !pthread_detach(thread), "thread");
}

static void *accept_all(void *listener)
{
	for (uint32_t id = ACCEPTED; id < CONNS; id++) {
		while ((conns[id] = api(accept)((sock)(uintptr_t)listener, NULL, NULL)) == NO_SOCK)
			;
		set_option(conns[id], IPPROTO_SCTP, SCTP_RECVRCVINFO, 1);
		spawn(serve, id);
	}
	return NULL;
}

static void send_abort(sock s)
{
#ifdef KERNEL
	set_option(s, SOL_SOCKET, SO_LINGER, (struct linger){.l_onoff = 1});
	shutdown(s, SHUT_RD); // its reader then closes it
#else
	struct sctp_sndinfo info = {.snd_flags = SCTP_ABORT};
	usrsctp_sendv(s, "", 0, NULL, 0, &info, sizeof(info), SCTP_SENDV_SNDINFO, 0);
#endif
}

int main(int argc, char **argv)
{
	check(argc > 2, "usage");
	nodelay = !strcmp(argv[1], "nodelay");
	addresses = argv + 2;
	start_stack();

	static char data[MESSAGE_MAX + 1];
	for (struct frame f; fread(&f, sizeof(f), 1, stdin) == 1 && f.len <= MESSAGE_MAX && fread(data, 1, f.len, stdin) == f.len;) {
		pthread_mutex_lock(&table);
		sock s = conns[f.conn % CONNS];
		if (f.op == LISTEN) {
			s = bound_socket(addresses, NGAP_PORT, nodelay);
			check(!api(listen)(s, 1024), "listen");
			spawn(accept_all, (uintptr_t)s);
		} else if (f.op == DIAL) {
			data[f.len] = 0;
			targets[f.conn] = parse_address(data, f.stream);
			conns[f.conn] = bound_socket(addresses, 0, nodelay);
			spawn(serve, f.conn);
		} else if (s != NO_SOCK && f.op == MESSAGE) {
			send_message(s, f.stream, data, f.len); // its reader reports a failure
		} else if (s != NO_SOCK && f.op == CLOSE) {
			api(shutdown)(s, SHUT_WR);
		} else if (s != NO_SOCK && f.op == ABORT) {
			send_abort(s);
		}
		pthread_mutex_unlock(&table);
	}
	_exit(0);
}
