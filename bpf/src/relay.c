#include "maps.h"
SEC("xdp") int relay(struct xdp_md *ctx){return XDP_PASS;}
