package tests

import (
	"bufio"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestBrokerAPIFromNode(t *testing.T) {
	t.Parallel()
	modules := filepath.Join(repoRoot, ".tools", "node_modules")
	if _, err := os.Stat(filepath.Join(modules, "@nats-io", "transport-node")); err != nil {
		if os.Getenv("REQUIRE_NODE") != "" {
			t.Fatal(err)
		}
		t.Skip("the NATS client for Node is not in .tools; .ci/run installs it")
	}
	script := getExamplePath("node/broker.test.cjs")
	node := exec.CommandContext(t.Context(), "node", "--test-reporter=tap", script)
	node.Env = append(os.Environ(), "EMULATE="+binaryPath, "NODE_PATH="+modules)
	out, err := node.CombinedOutput()
	assertContains(t, string(out), "# pass 3")
	requireNoError(t, err)
}

func TestBrokerGuardsAndCleanup(t *testing.T) {
	t.Parallel()
	refused := newProcess(t, "broker", "--listen", "0.0.0.0:0").start()
	refused.requireExit(2)
	assertContains(t, refused.stderr, "--listen takes a loopback address")

	broker, tempDir := newProcess(t, "broker", "--jetstream"), t.TempDir()
	broker.Stdout, broker.Env = nil, append(os.Environ(), "TMPDIR="+tempDir)
	out := bufio.NewReader(must(broker.StdoutPipe()))
	broker.start()
	api := strings.TrimSpace(must(out.ReadString('\n')))
	for expectedStatus, edit := range map[int]func(*http.Request){
		http.StatusOK:                   func(*http.Request) {},
		http.StatusForbidden:            func(r *http.Request) { r.Header.Set("Origin", "http://other.test") },
		http.StatusUnsupportedMediaType: func(r *http.Request) { r.Header.Set("Content-Type", "text/plain") },
	} {
		request := must(http.NewRequestWithContext(t.Context(), http.MethodPost, api+"/reset", http.NoBody))
		edit(request)
		response, err := http.DefaultClient.Do(request)
		requireNoError(t, err)
		requireNoError(t, response.Body.Close())
		if response.StatusCode != expectedStatus {
			t.Errorf("headers %v: got status %d, expected %d", request.Header, response.StatusCode, expectedStatus)
		}
	}
	requireNoError(t, broker.Process.Signal(os.Interrupt))
	broker.requireExit(130)
	if leftovers := must(os.ReadDir(tempDir)); len(leftovers) > 0 {
		t.Errorf("temporary files remain: %v", leftovers)
	}
}
