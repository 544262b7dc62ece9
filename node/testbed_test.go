package node

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/embedded"
	"github.com/impatient-lab/impatient/netem"
)

var siteNames = []string{"edge", unsafeName, "far"}

// testbed runs the three-site scenario on a real broker and one real HAProxy with all three backends.
type testbed struct {
	t              *testing.T
	dir            string
	frontendSocket *os.File // on which edge accepts requests
	frontendURL    string
	hostFailing    [3]atomic.Bool // by host
	broker         *server.Server
	brokerOptions  server.Options
	haproxy        *exec.Cmd
}

func newTestbed(t *testing.T) *testbed {
	t.Parallel()
	return newSerialTestbed(t)
}

func doNothing(actors.Env) {}

func newSerialTestbed(t *testing.T) *testbed {
	bed := &testbed{t: t, dir: must(os.MkdirTemp("", "node"))}
	bed.brokerOptions = server.Options{Host: "127.0.0.1", Port: -1}
	t.Cleanup(func() { _ = os.RemoveAll(bed.dir) })
	listener := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer func() { _ = listener.Close() }()
	bed.frontendSocket, bed.frontendURL = must(listener.File()), "http://"+listener.Addr().String()
	t.Cleanup(func() { bed.frontendSocket.Close() })
	bed.writeHAProxyConfig()
	bed.startHAProxy()
	t.Cleanup(bed.killHAProxy)
	return bed
}

func (bed *testbed) joinPath(name string) string { return filepath.Join(bed.dir, name) }

func (bed *testbed) newAPI() *runtimeAPI { return &runtimeAPI{socket: bed.joinPath("admin")} }

// startIdlePeer starts an agent for "far" whose actor does nothing, so that other agents have a peer.
func (bed *testbed) startIdlePeer() {
	bed.startAgent(bed.newConfig("far", newOnStartStrategy(doNothing)))
}

// restartHAProxyWith replaces the first occurrence of original in HAProxy's configuration.
func (bed *testbed) restartHAProxyWith(original, replacement string) {
	config := strings.Replace(string(must(os.ReadFile(bed.joinPath("cfg")))), original, replacement, 1)
	if err := os.WriteFile(bed.joinPath("cfg"), []byte(config), 0o600); err != nil {
		bed.t.Fatal(err)
	}
	bed.killHAProxy()
	bed.startHAProxy()
}

// writeHAProxyConfig gives each backend weight only on its local host.
func (bed *testbed) writeHAProxyConfig() {
	config := "global\n maxconn 100\n nbthread 1\n"
	for _, level := range []string{"admin", "operator"} {
		config += fmt.Sprintf(" stats socket %s level %s\n", bed.joinPath(level), level)
	}
	config += "defaults\n mode http\n balance roundrobin\n option httpchk\n timeout connect 9s\n timeout client 9s\n" +
		" timeout server 9s\n timeout check 9s\nfrontend users\n bind fd@3\n default_backend edge\n"
	var addresses []net.Addr
	for host := range bed.hostFailing {
		s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if bed.hostFailing[host].Load() {
				w.WriteHeader(http.StatusInternalServerError)
			}
		}))
		bed.t.Cleanup(s.Close)
		addresses = append(addresses, s.Listener.Addr())
	}
	names := deploy.AssignBackendNames(siteNames)
	for owner, backend := range names {
		config += "backend " + backend + "\n"
		for host, name := range names {
			config += fmt.Sprintf(" server %s %s weight %.0f check inter 300ms fall 1 rise 1\n",
				name, addresses[host], boolToFloat(host == owner))
		}
	}
	if err := os.WriteFile(bed.joinPath("cfg"), []byte(config), 0o600); err != nil {
		bed.t.Fatal(err)
	}
}

func (bed *testbed) startHAProxy() {
	program, err := exec.LookPath("haproxy")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/haproxy")
	}
	if err != nil && os.Getenv("REQUIRE_PROXIES") == "" {
		bed.t.Skip("haproxy is not installed")
	}
	bed.haproxy = exec.CommandContext(bed.t.Context(), program, "-db", "-f", bed.joinPath("cfg"))
	bed.haproxy.ExtraFiles, bed.haproxy.Stderr = []*os.File{bed.frontendSocket}, bed.t.Output()
	if err := bed.haproxy.Start(); err != nil {
		bed.t.Fatal(err)
	}
	bed.waitUntil("HAProxy responds", func() bool {
		return bed.newAPI().identifySocket(bed.t.Context(), true) == nil
	})
}

func (bed *testbed) killHAProxy() {
	_ = bed.haproxy.Process.Kill()
	_ = bed.haproxy.Wait()
}

// startBroker reuses the port on every restart.
func (bed *testbed) startBroker() {
	broker := must(embedded.Start(&bed.brokerOptions))
	bed.broker, bed.brokerOptions.Port = broker, broker.Addr().(*net.TCPAddr).Port
	bed.t.Cleanup(func() { embedded.Stop(broker) })
}

// startClients sends 100 requests per second to edge, and catches up after scheduling delays.
func (bed *testbed) startClients() {
	var clients sync.WaitGroup
	bed.t.Cleanup(clients.Wait)
	clients.Go(func() {
		for due := time.Now(); bed.t.Context().Err() == nil; due = due.Add(10 * time.Millisecond) {
			time.Sleep(time.Until(due))
			request := must(http.NewRequestWithContext(bed.t.Context(), http.MethodGet, bed.frontendURL, nil))
			if response, err := http.DefaultClient.Do(request); err == nil {
				response.Body.Close()
			}
		}
	})
}

func (bed *testbed) newConfig(name string, strategy actors.Strategy) Config {
	config := Config{
		Name: name, Topology: buildTopology(newThreeSiteScenario()), Penalty: 10 * time.Second, Strategy: strategy, HAProxy: []string{bed.joinPath("admin")},
		Broker: netem.RemoteBroker(fmt.Sprint("nats://127.0.0.1:", bed.brokerOptions.Port)),
		Log:    zerolog.New(zerolog.SyncWriter(bed.t.Output())).Level(zerolog.InfoLevel),
	}
	if name == "coordinator" {
		config.HAProxy = nil
	}
	return config
}

func (bed *testbed) startAgent(config Config) (a *Agent, stop func()) {
	a = must(New(bed.t.Context(), config))
	ctx, cancel := context.WithCancel(bed.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := a.Run(ctx); err != nil {
			bed.t.Error(err)
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	bed.t.Cleanup(stop)
	return a, stop
}

// readWeights returns the weights of edge's backend, by host.
func (bed *testbed) readWeights() (weights [3]int) {
	_, servers, _ := bed.newAPI().readStats(bed.t.Context(), "edge")
	for host, name := range deploy.AssignBackendNames(siteNames) {
		weights[host] = int(servers[name].getInt("weight"))
	}
	return weights
}

func (bed *testbed) waitUntil(description string, condition func() bool) {
	bed.t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			bed.t.Fatalf("timed out waiting until %s; weights = %v", description, bed.readWeights())
		}
	}
}

func (bed *testbed) assertHoldsFor(duration time.Duration, description string, condition func() bool) {
	bed.t.Helper()
	for deadline := time.Now().Add(duration); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if !condition() {
			bed.t.Fatalf("condition violated: %s; weights = %v", description, bed.readWeights())
		}
	}
}
