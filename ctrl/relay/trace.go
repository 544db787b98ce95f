package relay

import "ngaplb/internal/relay/post"

// Leg is a message that was received or sent.
type Leg post.Leg

// tracer is the relay as post.Tracer.
type tracer Relay

func (t *tracer) IsTracing() bool { return t.Trace != nil }

func (t *tracer) TraceLeg(leg post.Leg) { t.Trace(Leg(leg)) }
