package netem_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/netem"
)

func TestTrafficMatchesCallerCounts(t *testing.T) {
	_, network, delivered := startNetwork(t, 1)
	toZero := func(link netem.Link) bool { return link.To == 0 }
	network.UpdateRules([]*netem.Rule{{Loss: 0.2, Duplicate: 0.2, Jitter: time.Second}, {Hold: true, Match: toZero}}, nil)
	var sent netem.Volume
	var traffic netem.Traffic
	for round := range 10 {
		for n := range 50 * round {
			payload := fmt.Append(nil, n)
			network.Send(netem.Link{To: n % 2}, payload)
			sent = sent.Plus(netem.Volume{Messages: 1, Bytes: int64(len(payload))})
		}
		err := network.Run(time.Duration(round) * 250 * time.Millisecond)
		if err != nil {
			t.Fatal(err)
		}
		var accepted netem.Volume
		for _, payload := range *delivered {
			accepted = accepted.Plus(netem.Volume{Messages: 1, Bytes: int64(len(payload))})
		}
		if traffic, err = network.Traffic(); err != nil {
			t.Fatal(err)
		}
		allPublished := traffic.Published == sent.Plus(traffic.Duplicates)
		allAccounted := traffic.Received == accepted.Plus(traffic.Dropped).Plus(traffic.InFlight)
		if !allPublished || traffic.Received != traffic.Published || !allAccounted {
			t.Fatalf("sent %v and accepted %v do not match %+v", sent, accepted, traffic)
		}
	}
	if traffic.Duplicates.Messages == 0 || traffic.Dropped.Messages == 0 || traffic.InFlight.Messages == 0 {
		t.Fatalf("expected duplicates, drops and messages in flight: %+v", traffic)
	}
}
