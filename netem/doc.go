// Package netem emulates a faulty network on NATS: an embedded broker, fault rules for links, and a
// virtual or real clock that delivers messages. Payloads are opaque to it.
package netem
