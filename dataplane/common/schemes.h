/* Every kind of face and port, by URI scheme. A new kind is one file, and one row here. */
#pragma once

enum { NDN_PORT = 6363, NDN_WEBSOCKET_PORT = 9696 };

/* How the address after "://" is written. */
enum address_form {
	FORM_PATH, /* /PATH */
	FORM_HOST, /* HOST[:PORT], with an IPv6 address in brackets */
	FORM_IP, /* likewise, and the scheme may end in 4 or 6 */
	FORM_MAC, /* [MAC], with or without the brackets */
	FORM_DEVICE, /* any name */
	FORM_INTERFACE,
	FORM_PCI, /* 0000:04:00.0 */
};

/* Where users may write the scheme: in `listen`, as a face's `remote`, or as a port's `device`. */
enum scheme_use { USE_LISTEN = 1, USE_REMOTE = 2, USE_DEVICE = 4 };

/*
 * FACE(ID, scheme, form, uses, default IP port, its struct transport_ops)
 * PORT(ID, scheme, form, its struct port_driver)
 */
#define SCHEMES(FACE, PORT)                                                              \
	FACE(UNIX, "unix", FORM_PATH, USE_LISTEN, 0, stream_transport)                   \
	FACE(UDP, "udp", FORM_IP, USE_LISTEN | USE_REMOTE, NDN_PORT, datagram_transport) \
	FACE(TCP, "tcp", FORM_IP, USE_LISTEN | USE_REMOTE, NDN_PORT, stream_transport)   \
	FACE(WS, "ws", FORM_HOST, USE_LISTEN, NDN_WEBSOCKET_PORT, stream_transport)      \
	FACE(ETHER, "ether", FORM_MAC, USE_REMOTE, 0, port_transport)                    \
	/* The local end of an Ethernet face. */                                         \
	FACE(DEV, "dev", FORM_DEVICE, 0, 0, port_transport)                              \
	PORT(PCI, "pci", FORM_PCI, pci_driver)                                           \
	PORT(XDP, "xdp", FORM_INTERFACE, xdp_driver)                                     \
	PORT(PACKET, "packet", FORM_INTERFACE, af_packet_driver)                         \
	PORT(MEMIF, "memif", FORM_PATH, memif_driver)

/* For expanding only one kind of row. */
#define SKIP_SCHEME(...)

enum endpoint_kind {
#define X(id, ...) ENDPOINT_##id,
	SCHEMES(X, X)
#undef X
		ENDPOINT_KINDS
};
