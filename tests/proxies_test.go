package tests

import (
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func findProxy(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	if os.Getenv("REQUIRE_PROXIES") != "" {
		t.Fatalf("%s is not installed, and REQUIRE_PROXIES is set", name)
	}
	t.Skipf("%s is not installed", name)
	return ""
}

// httpHost is a loopback server that responds with its name. It returns 404 for the health check path.
type httpHost struct {
	*httptest.Server
	name             string
	demand, capacity int
	isUnresponsive   atomic.Bool
}

func (h *httpHost) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case h.isUnresponsive.Load():
		<-r.Context().Done()
	case r.URL.Path != "/":
		http.NotFound(w, r)
	default:
		_, _ = io.WriteString(w, h.name)
	}
}

// httpFleet is a row of sites. The first has more demand than capacity, and the last is so distant that it
// serves only local demand while all hosts are healthy.
type httpFleet []*httpHost

func startHTTPFleet(t *testing.T) httpFleet {
	// Unescaped, some of these names would terminate a line, a block or a path.
	fleet := httpFleet{
		{name: "edge", demand: 150, capacity: 100},
		{name: "São Paulo; } # $HOME", demand: 10, capacity: 110},
		{name: "../up\x1b[31m 'quoted' \\", demand: 20, capacity: 120},
		{name: "far", demand: 5, capacity: 130},
	}
	for _, host := range fleet {
		host.Server = httptest.NewServer(host)
		t.Cleanup(host.Close)
	}
	return fleet
}

// solve runs `emulate solve` on the fleet, with capacity 0 at lostHost, if it is not nil.
func (f httpFleet) solve(t *testing.T, lostHost *httpHost, flags ...string) solveResult {
	table := "name,demand,capacity,lat,lon,address\n"
	for n, host := range f {
		capacity := host.capacity
		if host == lostHost {
			capacity = 0
		}
		table += fmt.Sprintf("%s,%d,%d,0,%d,%s\n", host.name, host.demand, capacity, []int{0, 1, 2, 45}[n],
			host.Listener.Addr())
	}
	args := []string{"solve", "--json", "--fleet", writeTempFile(t, "fleet.csv", table)}
	return decodeJSON[solveResult](t, runEmulate(t, append(args, flags...)...))
}

func (f httpFleet) exportConfig(t *testing.T, format string) (directory string) {
	directory = t.TempDir()
	f.solve(t, nil, "--export", format, "--out", directory)
	return directory
}

// solveShares returns owner's shares in the optimal plan, by host name.
func (f httpFleet) solveShares(t *testing.T, owner string, lostHost *httpHost) map[string]float64 {
	shares := map[string]float64{}
	for _, route := range f.solve(t, lostHost).Routes {
		if route.From == owner {
			shares[route.To] = route.Fraction
		}
	}
	return shares
}

// realProxy is a running HAProxy or nginx. It inherits a listening socket, so tests need not pick a port or
// wait for startup.
type realProxy struct {
	t      testing.TB
	url    string
	client *http.Client
}

func startProxy(t testing.TB, command func(address net.Addr) *exec.Cmd) realProxy {
	listener := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	socket := must(listener.File())
	process := command(listener.Addr())
	process.ExtraFiles, process.Stderr = []*os.File{socket}, t.Output()
	requireNoError(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() })
	requireNoError(t, socket.Close())
	requireNoError(t, listener.Close())
	return realProxy{t, "http://" + listener.Addr().String(),
		&http.Client{Transport: new(http.Transport), Timeout: time.Minute}}
}

// These defaults have a different mode and slow checks, which the export must override.
const baseHAProxyConfig = `global
    maxconn 1000
    nbthread 1
defaults
    mode tcp
    timeout connect 60s
    timeout client 60s
    timeout server 1s
    timeout check 10m
frontend users
    mode http
    bind fd@3
    default_backend %s
`

func startHAProxy(t testing.TB, directory, backend string) realProxy {
	program := findProxy(t, "haproxy")
	configPath := writeTempFile(t, "main.cfg", fmt.Sprintf(baseHAProxyConfig, backend))
	return startProxy(t, func(net.Addr) *exec.Cmd {
		return exec.CommandContext(t.Context(), program, "-db", "-f", configPath, "-f", directory)
	})
}

func startNginx(t *testing.T, directory, upstream string) realProxy {
	program, prefixDir := findProxy(t, "nginx"), t.TempDir()
	return startProxy(t, func(address net.Addr) *exec.Cmd {
		settings := "daemon off; pid nginx.pid; error_log stderr; events {} http { access_log off;"
		// Redirect every path that nginx writes to the test's temporary directory.
		for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
			settings += fmt.Sprintf(" %s_temp_path %s;", kind, prefixDir)
		}
		settings += fmt.Sprintf(" include %s/*.conf; server { listen %s;", directory, address)
		settings += fmt.Sprintf(" location / { proxy_pass http://%s; proxy_read_timeout 1s; } } }", upstream)
		command := exec.CommandContext(t.Context(), program, "-e", "stderr", "-p", prefixDir, "-c",
			writeTempFile(t, "nginx.conf", settings))
		command.Env = append(os.Environ(), "NGINX=3;") // how nginx inherits sockets
		// SIGKILL would orphan the worker process.
		command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
		return command
	})
}

// fetchHostName returns the name of the host that responded, or the HTTP status of a failure.
func (p realProxy) fetchHostName() string {
	response, err := p.client.Do(must(http.NewRequestWithContext(p.t.Context(), http.MethodGet, p.url, nil)))
	requireNoError(p.t, err)
	defer func() { _ = response.Body.Close() }()
	body := must(io.ReadAll(response.Body))
	if response.StatusCode != http.StatusOK {
		return response.Status
	}
	return string(body)
}

// waitForShares waits until a batch of requestCount requests reaches only the expected hosts, in their shares.
func (p realProxy) waitForShares(expected map[string]float64, requestCount int, tolerance float64) {
	p.t.Helper()
	var actual map[string]float64
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		actual = map[string]float64{}
		isMatch := true
		for n := 0; n < requestCount && isMatch; n++ {
			host := p.fetchHostName()
			actual[host] += 1 / float64(requestCount)
			isMatch = expected[host] > 0
		}
		for host, share := range expected {
			isMatch = isMatch && math.Abs(actual[host]-share) <= tolerance
		}
		if isMatch {
			return
		}
	}
	p.t.Fatalf("shares = %v, expected %v", actual, expected)
}

// requireNoFailures must pass as soon as a host stops, before a health check detects it.
func (p realProxy) requireNoFailures() {
	p.t.Helper()
	for range 50 {
		if response := p.fetchHostName(); strings.HasPrefix(response, "50") {
			p.t.Fatalf("a request failed with %s", response)
		}
	}
}

func TestHAProxyFollowsFailoverPlans(t *testing.T) {
	t.Parallel()
	fleet := startHTTPFleet(t)
	healthy := fleet.solveShares(t, "edge", nil)
	proxy := startHAProxy(t, fleet.exportConfig(t, "haproxy"), "edge")
	proxy.waitForShares(healthy, 600, 0.01)

	fleet[0].isUnresponsive.Store(true)
	withoutEdge := fleet.solveShares(t, "edge", fleet[0])
	if healthy["far"] > 0 || withoutEdge["far"] < 0.1 {
		t.Fatalf("only the plan for the loss should use the far host: %v and %v", healthy, withoutEdge)
	}
	proxy.waitForShares(withoutEdge, 600, 0.04)
	fleet[0].isUnresponsive.Store(false)
	proxy.waitForShares(healthy, 300, 0.02)

	fleet[1].Close()
	proxy.requireNoFailures()
	proxy.waitForShares(fleet.solveShares(t, "edge", fleet[1]), 600, 0.04)

	// The export has no plan for multiple losses, but one host remains.
	fleet[0].Close()
	fleet[2].Close()
	proxy.waitForShares(map[string]float64{"far": 1}, 50, 1e-9)
}

func TestHAProxyAgentExportFailsOverWithoutAgent(t *testing.T) {
	t.Parallel()
	fleet := startHTTPFleet(t)
	proxy := startHAProxy(t, fleet.exportConfig(t, "haproxy-agent"), "far")
	proxy.waitForShares(map[string]float64{"far": 1}, 50, 1e-9)
	fleet[3].Close()
	proxy.waitForShares(map[string]float64{fleet[2].name: 1}, 50, 1e-9)
}

func TestNginxFailsOverToPeersThenBackups(t *testing.T) {
	t.Parallel()
	fleet := startHTTPFleet(t)
	directory := fleet.exportConfig(t, "nginx")
	if files := must(filepath.Glob(filepath.Join(directory, "*.conf"))); len(files) != len(fleet) {
		t.Fatal(files)
	}
	edge, far := startNginx(t, directory, "edge"), startNginx(t, directory, "far")
	edge.waitForShares(fleet.solveShares(t, "edge", nil), 600, 0.01)
	far.waitForShares(map[string]float64{"far": 1}, 50, 1e-9)

	fleet[3].Close()
	far.requireNoFailures()
	far.waitForShares(fleet.solveShares(t, "far", fleet[3]), 100, 0.02)

	fleet[0].isUnresponsive.Store(true)
	edge.requireNoFailures()
}
