package node

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

// An owner's HAProxy keeps sending load while its agent is down, so the host must not advertise that capacity.
func TestHostCountsTenantLoadWhileOwnerAgentIsDown(t *testing.T) {
	system := newActorSystem()
	defer system.Shutdown()
	for _, c := range []struct {
		agentDowntime time.Duration
		siteResponds  bool
		tenantLoad    float64
	}{
		{0, true, 50}, // announced before the actor started
		{10 * time.Second, true, 50},
		{10 * time.Second, false, 0},
		{2 * time.Minute, true, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			a := newOfflineAgent(t, "gossip", "far")
			a.system, a.site.sensors[0].lastRate = system, 0
			if !c.siteResponds {
				a.site.sensors[0].lastResponseTimes[0] = time.Now().Add(-time.Minute)
			}
			announce := encodeMessage(&messages.Announce{Version: 1, Load: 50})
			a.receiveMessage(a.formatSubjectFrom("edge"), append(a.encodeHeader(), announce...))
			a.startActor(t.Context())
			defer a.stopActor()
			a.runTimers(c.agentDowntime)

			var spare float64
			a.publish = func(_ int, _ string, sent []byte) bool {
				if prices, ok := must(new(messages.Codec).Decode(sent[headerSize:])).(*messages.Prices); ok {
					spare = prices.Spare
				}
				return true
			}
			probe := encodeMessage(&messages.Probe{})
			a.receiveMessage(a.formatSubjectFrom(unsafeName), append(a.encodeHeader(), probe...))
			const admissibleLoad = 195.5 // of a capacity of 200, given the penalty
			if math.Abs(spare-(admissibleLoad-c.tenantLoad)) > 1 {
				t.Errorf("%+v: spare capacity = %v, expected %v", c, spare, admissibleLoad-c.tenantLoad)
			}
		})
	}
}
