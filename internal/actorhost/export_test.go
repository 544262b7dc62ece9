package actorhost

import (
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/netem"
)

var firstLink = netem.Link{From: 0, To: 1}

// An actor cannot corrupt the message counters through its Env, so these functions simulate emulator bugs.

func DeliverWithoutNATS(env actors.Env, payload []byte) {
	env.(*process).runtime.deliver(firstLink, 0, payload)
}

func LoseMessage(env actors.Env, payload []byte) {
	r := env.(*process).runtime
	r.sent = r.sent.Plus(measureVolume(payload))
}

func SendUncountedMessage(env actors.Env, payload []byte) {
	env.(*process).runtime.Network.Send(firstLink, payload)
}

func ResetReceivedCounter(env actors.Env, _ []byte) {
	r := env.(*process).runtime
	r.Network.After(time.Second/2, func(time.Duration) { r.received = netem.Volume{} })
}
