package embedded_test

import (
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/impatient-lab/impatient/internal/embedded"
)

func TestStartListensOnlyWithHost(t *testing.T) {
	for _, c := range []struct {
		options     *server.Options
		isListening bool
	}{
		{&server.Options{}, false},
		{&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT}, true},
		{&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, DontListen: true}, false},
	} {
		broker, err := embedded.Start(c.options)
		if err != nil {
			t.Fatal(err)
		}
		if address := broker.Addr(); (address != nil) != c.isListening {
			t.Errorf("with host %q and DontListen %v, its address is %v", c.options.Host, c.options.DontListen, address)
		}
		embedded.Stop(broker)
	}
}

func TestStartRejectsInvalidOptions(t *testing.T) {
	if _, err := embedded.Start(&server.Options{MaxPayload: 2048, MaxPending: 1024}); err == nil {
		t.Fatal("expected an error for MaxPayload > MaxPending")
	}
}
