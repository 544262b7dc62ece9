package tests

import (
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/embedded"
)

func TestAgentAuthenticatesCountsMalformedMessagesAndStops(t *testing.T) {
	t.Parallel()
	broker := must(embedded.Start(&server.Options{Host: "127.0.0.1", Port: -1, Authorization: "secret"}))
	defer embedded.Stop(broker)
	args := formatArgs("agent six-sites --name coordinator --strategy coordinator --nats-url %s", broker.ClientURL())

	unauthorized := newProcess(t, args...).start()
	unauthorized.requireExit(3)
	assertContains(t, unauthorized.stderr, "Authorization Violation")

	p := newProcess(t, append(args, "--metrics", "127.0.0.1:0")...)
	p.Env = append(os.Environ(), "NATS_TOKEN=secret")
	p.start().waitForStderr(`"message":"connected to NATS"`)
	publisher := must(nats.Connect(broker.ClientURL(), nats.Token("secret")))
	defer publisher.Close()
	requireNoError(t, publisher.Publish("impatient.agents.coordinator.dublin.report", []byte("malformed")))
	p.waitForStderr("dropped a message")

	url := regexp.MustCompile(`http://[\d.:]+/metrics`).FindString(p.stderr)
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: time.Minute}
	response, err := client.Do(must(http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)))
	requireNoError(t, err)
	defer response.Body.Close()
	assertContains(t, string(must(io.ReadAll(response.Body))),
		`impatient_agent_messages_dropped_total{reason="malformed"} 1`, "go_goroutines")

	requireNoError(t, p.Process.Signal(syscall.SIGTERM))
	p.requireExit(0)
	for line := range strings.Lines(p.stderr) {
		if entry := decodeJSON[map[string]any](t, line); entry["time"] == nil || strings.Contains(line, "secret") {
			t.Error("log line has no time or leaks the token:", line)
		}
	}
}
