// One set of calls over usrsctp or, with -DKERNEL, Linux's SCTP.
#pragma once

#include <arpa/inet.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#ifdef KERNEL
#include <netinet/sctp.h>
typedef int sock;
#define NO_SOCK (-1)
#define api(name) name
#define sctp_api(name) sctp_##name
#define start_stack() signal(SIGPIPE, SIG_IGN) // sctp_sendv does not pass MSG_NOSIGNAL on
#define new_socket(family) socket(family, SOCK_STREAM, IPPROTO_SCTP)
#else
#include <usrsctp.h>
typedef struct socket *sock;
#define NO_SOCK NULL
#define api(name) usrsctp_##name
#define sctp_api(name) usrsctp_##name
#define start_stack() usrsctp_init(0, NULL, NULL) // SCTP over raw IP
#define new_socket(family) usrsctp_socket(family, SOCK_STREAM, IPPROTO_SCTP, NULL, NULL, 0, NULL)
#endif

#define NGAP_PORT 38412
#define NGAP_PPID 60
#define MESSAGE_MAX (1 << 21)

#define set_option(s, level, name, ...)                             \
	({                                                          \
		typeof(__VA_ARGS__) value = __VA_ARGS__;            \
		api(setsockopt)(s, level, name, &value, sizeof(value)); \
	})

static void check(int ok, const char *what)
{
	if (!ok) {
		perror(what);
		_exit(1);
	}
}

union address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static union address parse_address(const char *text, int port)
{
	union address a = {.v6 = {.sin6_family = strchr(text, ':') ? AF_INET6 : AF_INET, .sin6_port = htons(port)}};
	check(inet_pton(a.any.sa_family, text, a.any.sa_family == AF_INET ? (void *)&a.v4.sin_addr : &a.v6.sin6_addr) == 1, text);
	return a;
}

static socklen_t address_size(const union address *a)
{
	return a->any.sa_family == AF_INET ? sizeof(a->v4) : sizeof(a->v6);
}

// Makes a socket bound to all these addresses.
static sock bound_socket(char **addresses, int port, int nodelay)
{
	union address a = parse_address(*addresses, port);
	sock s = new_socket(a.any.sa_family);
	check(s != NO_SOCK, "socket");
	set_option(s, IPPROTO_SCTP, SCTP_NODELAY, nodelay);
	set_option(s, IPPROTO_SCTP, SCTP_RECVRCVINFO, 1);
	set_option(s, SOL_SOCKET, SO_SNDBUF, MESSAGE_MAX);
#ifdef KERNEL
	set_option(s, SOL_SOCKET, SO_SNDBUFFORCE, MESSAGE_MAX);
	set_option(s, SOL_SOCKET, SO_REUSEADDR, 1);
#endif
	// As quick as the AMFs and gNBs that tune them, so that tests of loss take seconds.
	if (!getenv("PEER_STANDARD_TIMERS"))
		set_option(s, IPPROTO_SCTP, SCTP_RTOINFO, (struct sctp_rtoinfo){.srto_initial = 500, .srto_max = 1500, .srto_min = 250});
	check(!api(bind)(s, &a.any, address_size(&a)), "bind");
	while (*++addresses) {
		a = parse_address(*addresses, 0);
		check(!sctp_api(bindx)(s, &a.any, 1, SCTP_BINDX_ADD_ADDR), "bindx");
	}
	return s;
}

static ssize_t send_message(sock s, int stream, const void *data, size_t len)
{
	struct sctp_sndinfo info = {.snd_sid = stream, .snd_ppid = htonl(NGAP_PPID)};
#ifdef KERNEL
	return sctp_sendv(s, &(struct iovec){(void *)data, len}, 1, NULL, 0, &info, sizeof(info), SCTP_SENDV_SNDINFO, 0);
#else
	return usrsctp_sendv(s, data, len, NULL, 0, &info, sizeof(info), SCTP_SENDV_SNDINFO, 0);
#endif
}
