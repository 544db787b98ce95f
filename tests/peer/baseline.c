// The benchmark's baseline: the least that a socket relay on usrsctp can do. It pairs each gNB's
// association with one to the next AMF, copies messages from usrsctp's own thread, and parses nothing.
//
// usage: baseline LISTEN SOURCE AMF...
#include "sockets.h"

// A gNB sends its NG Setup Request before its partner exists, so reading starts only then.
static void copy(sock from, void *to, int events)
{
	static __thread char message[1 << 16];
	struct sctp_rcvinfo info;
	socklen_t info_len = sizeof(info);
	unsigned info_type;
	int flags = 0;
	for (ssize_t len; (len = usrsctp_recvv(from, message, sizeof(message), NULL, NULL, &info, &info_len, &info_type, &flags)) > 0;)
		check(send_message(to, info.rcv_sid, message, len) == len, "send");
}

static void pair(sock from, sock to)
{
	set_option(from, IPPROTO_SCTP, SCTP_RECVRCVINFO, 1);
	usrsctp_set_non_blocking(from, 1);
	usrsctp_set_upcall(from, copy, to);
	copy(from, to, 0);
}

int main(int argc, char **argv)
{
	check(argc > 3, "usage");
	start_stack();
	usrsctp_sysctl_set_sctp_nr_outgoing_streams_default(16);
	sock listener = bound_socket((char *[]){argv[1], NULL}, NGAP_PORT, 1);
	check(!usrsctp_listen(listener, 1024), "listen");
	check(write(STDOUT_FILENO, "\n", 1) == 1, "ready");
	for (int n = 0;; n++) {
		sock gnb = usrsctp_accept(listener, NULL, NULL), amf = bound_socket((char *[]){argv[2], NULL}, 0, 1);
		union address target = parse_address(argv[3 + n % (argc - 3)], NGAP_PORT);
		check(gnb && !usrsctp_connect(amf, &target.any, address_size(&target)), "connect");
		pair(amf, gnb);
		pair(gnb, amf);
	}
}
