package live

import (
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
)

func TestExchangeEndsWithNextOwnerAnnouncement(t *testing.T) {
	var events []cluster.Event
	addMessage := func(kind, from, to string, sentS float64) {
		e := cluster.Event{ID: uint64(len(events)), Event: "send", Message: kind, From: from, To: to, TimeS: sentS}
		events = append(events, e)
		e.Event, e.TimeS = "deliver", sentS+1
		events = append(events, e)
	}
	addMessage("offer", "i", "j", 1)
	addMessage("reply", "j", "i", 2)
	addMessage("announce", "owner", "i", 2.5)
	addMessage("move", "i", "owner", 3)
	addMessage("announce", "owner", "j", 4)
	addMessage("announce", "owner", "i", 4.5)
	addMessage("announce", "owner", "i", 6)
	step := &cluster.PairStep{Moves: []cluster.Shift{{Owner: "owner"}}}

	var sendTimes []float64
	for _, a := range traceExchange(events, cluster.Event{From: "i", To: "j", TimeS: 3, Step: step}).Messages {
		sendTimes = append(sendTimes, a.SentS)
	}
	if slices.Sort(sendTimes); !slices.Equal(sendTimes, []float64{1, 2, 3, 4, 4.5}) {
		t.Errorf("send times = %v, expected [1 2 3 4 4.5]", sendTimes)
	}
}
