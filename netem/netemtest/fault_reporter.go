package netemtest

import (
	"fmt"
	"strings"
)

// recordDecision updates each fault's diagnostics for m: matched, triggered or bypassed.
func (s *faultSet) recordDecision(m *message, decision faultDecision, current *faultSet) {
	for _, f := range s.links {
		switch {
		case f.matches(m):
			f.matched.Store(true)
			if decision.reflectsEffect(f.effect) && !f.isNoOp() && !f.hasReleased(current) && f.effect != effectReorder {
				f.handle.triggered.Store(true)
			}
		case f.bypassedSubject.Load() == nil && f.isBypassedBy(m):
			f.bypassedSubject.Store(new(m.subject))
		}
	}
}

// recordSwap marks the Reorder faults of m as triggered, now that a later message has overtaken it.
func (m *message) recordSwap() {
	for _, f := range m.faults.links {
		if f.effect == effectReorder && !f.isNoOp() && f.matches(m) {
			f.handle.triggered.Store(true)
		}
	}
}

// recordOutage marks the outages of kinds that affect target as triggered.
func (s *faultSet) recordOutage(target *endpoint, kinds ...outageKind) {
	for _, o := range s.outages {
		if o.affects(target, kinds) {
			o.handle.triggered.Store(true)
		}
	}
}

func (s *faultSet) recordSever(a, b *endpoint) {
	for _, o := range s.outages {
		if o.severs(a, b) {
			o.handle.triggered.Store(true)
		}
	}
}

// isBypassedBy reports whether the test may have meant the fault to match m: JetStream traffic of a client
// in a fault between clients, or another client's message to the receiver of a fault from [Broker].
func (f *linkFault) isBypassedBy(m *message) bool {
	isDelivery := m.hop.via != nil
	switch {
	case !f.matchesSubject(m.subject):
		return false
	case !f.isBetweenClients:
		return isDelivery && f.matchesHop(hop{from: anyBroker, to: m.hop.to, via: m.hop.via})
	case isDelivery:
		return m.hop.from.isBroker && !m.isNoResponders && f.involvesClient(m.hop.to)
	}
	return !m.hop.from.isBroker && strings.HasPrefix(m.subject, "$JS.") && f.involvesClient(m.hop.from)
}

// faultReporter reports faults that never triggered, or that cannot apply. It is guarded by
// faultController.changeMu.
type faultReporter struct {
	t         TB
	isStrict  bool
	plane     *dataPlane
	endpoints *endpointRegistry
	deferred  []*Fault        // healed, but a waiting message may still trigger them
	reported  map[string]bool // deduplicates log lines
}

// reportHealed reports on each of healed. While messages are waiting, it defers the report of a link fault,
// which they may still trigger on a later hop.
func (r *faultReporter) reportHealed(healed []*Fault) {
	r.t.Helper()
	hasWaiting := !r.plane.isClosed && r.plane.traffic.hasWaiting()
	for _, f := range healed {
		switch {
		case f.isFromStorm.Load() || r.reportTLSConflict(f):
		case f.link != nil && hasWaiting && !f.triggered.Load():
			r.deferred = append(r.deferred, f)
		default:
			r.reportDiagnosis(f)
		}
	}
}

// reportTLSConflict fails the test and returns true if f is a link fault on a TLS client.
func (r *faultReporter) reportTLSConflict(f *Fault) bool {
	r.t.Helper()
	for _, c := range r.endpoints.listClients() {
		if f.link != nil && c.usesTLS.Load() && f.link.involvesClient(c) {
			r.t.Errorf("netemtest: %s cannot act on the messages of %q, which uses TLS; use Freeze or Disconnect",
				f.call, c.name)
			return true
		}
	}
	return false
}

func (r *faultReporter) reportDiagnosis(f *Fault) {
	r.t.Helper()
	diagnosis := f.diagnose()
	if diagnosis == "" {
		return
	}
	logf := r.t.Logf
	isFailure := r.isStrict && !f.triggered.Load()
	if isFailure {
		logf = r.t.Errorf
	}
	key := fmt.Sprint(isFailure, f.call, diagnosis)
	if !r.reported[key] {
		r.reported[key] = true
		logf("netemtest: %s %s", f.call, diagnosis)
	}
}

// diagnose explains why the fault had less effect than the test may expect, or returns "".
func (f *Fault) diagnose() string {
	if f.link != nil {
		return f.link.diagnose()
	}
	if f.triggered.Load() {
		return ""
	}
	return "did not act: " + noOpReasons[f.outage.kind]
}

const brokerUnusedReason = "the broker had never had a connection, or was already down"

var noOpReasons = map[outageKind]string{
	outageDisconnect: "it found no connection to close",
	outageFreeze:     "no traffic was blocked while it was active",
	outageStop:       brokerUnusedReason,
	outageKill:       brokerUnusedReason,
	outageLameDuck:   brokerUnusedReason,
	outageBandwidth:  "no byte crossed its link",
	outageSever:      "it found no route to close",
}

func (f *linkFault) diagnose() string {
	switch subject := f.bypassedSubject.Load(); {
	case subject != nil && f.isBetweenClients:
		return fmt.Sprintf("did not act on JetStream's traffic, such as %q. "+
			"That is between a client and netemtest.Broker, which Any does not include", *subject)
	case f.handle.triggered.Load():
		return ""
	case f.matched.Load():
		return "did not act: messages matched its link, but it affected none"
	case subject != nil:
		return fmt.Sprintf("did not act on clients' messages, such as %q. "+
			`Broker matches only messages that the broker generates; "broker-1" matches all that it delivers`, *subject)
	}
	return "did not act: no message matched its link while it was active"
}
