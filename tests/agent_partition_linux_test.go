package tests

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// namespaceVariable holds the binary's path in the copy of the test that runs in its own namespaces.
const namespaceVariable = "IMPATIENT_TEST_BINARY"

// rerunInNamespace runs the calling test again in new user and network namespaces.
func rerunInNamespace(t *testing.T) {
	probe := "ip link add name left type veth peer name right && nsenter --version"
	if output, err := exec.CommandContext(t.Context(), "unshare", "-Urn", "sh", "-c",
		probe).CombinedOutput(); err != nil {
		t.Skipf("cannot create network namespaces with a veth pair: %v: %s", err, output)
	}
	test := exec.CommandContext(t.Context(), "unshare", "-Urn", os.Args[0], "-test.v", "-test.run", "^"+t.Name()+"$")
	test.Env = append(os.Environ(), namespaceVariable+"="+binaryPath)
	output, err := test.CombinedOutput()
	t.Logf("%s", output)
	requireNoError(t, err)
}

// meshAgent is an agent process whose metrics stay reachable during the partition.
type meshAgent struct {
	t          *testing.T
	metricsURL string
}

func (a meshAgent) readMetric(name string) float64 {
	response, err := http.DefaultClient.Do(must(http.NewRequestWithContext(a.t.Context(), http.MethodGet, a.metricsURL,
		nil)))
	if err != nil {
		return -1
	}
	defer response.Body.Close()
	match := regexp.MustCompile(`(?m)^impatient_agent_` + name + ` (.*)$`).FindSubmatch(must(io.ReadAll(response.Body)))
	if match == nil {
		return -1
	}
	return must(strconv.ParseFloat(string(match[1]), 64))
}

// Sites s0 and s1 are in the test's namespace, and s2 and s3 in another. The partition points each side's neighbour
// entry at an unused MAC address, so that packets vanish with no error.
func TestAgentsBalanceOnBothSidesOfSilentPartition(t *testing.T) {
	haproxy := findProxy(t, "haproxy")
	if os.Getenv(namespaceVariable) == "" {
		t.Parallel()
		rerunInNamespace(t)
		return
	}
	directory := must(os.MkdirTemp("", "mesh"))
	t.Cleanup(func() { _ = os.RemoveAll(directory) })
	start := func(args ...string) *exec.Cmd {
		command := exec.CommandContext(t.Context(), args[0], args[1:]...)
		command.Dir, command.SysProcAttr = directory, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		if args[0] == "sleep" {
			command.SysProcAttr.Cloneflags = syscall.CLONE_NEWNET
		}
		requireNoError(t, command.Start())
		t.Cleanup(func() { _ = command.Wait() })
		return command
	}
	holderPID := start("sleep", "600").Process.Pid
	prefixes := []string{"", fmt.Sprintf("nsenter -t %d -n ", holderPID)}
	run := func(side int, format string, args ...any) {
		line := formatArgs(prefixes[side]+format, args...)
		if output, err := exec.CommandContext(t.Context(), line[0], line[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %v: %s", line, err, output)
		}
	}
	for subnet, device := range []string{"data", "metrics"} {
		run(0, "ip link add name %s0 type veth peer name %[1]s1 netns %d", device, holderPID)
		for side := range prefixes {
			run(side, "ip address add 10.0.%d.%d/24 dev %s%d", subnet, side+1, device, side)
			run(side, "ip link set dev %s%d up", device, side)
			run(side, "ip link set dev lo up")
		}
	}

	fleet, servers := "name,demand,capacity,lat,lon,agent_address\n", ""
	for id := range 4 {
		fleet += fmt.Sprintf("s%d,50,100,50,%[1]d,10.0.0.%d:420%[1]d\n", id, id/2+1)
		servers += fmt.Sprintf(" server s%d 127.0.0.1:1\n", id)
	}
	fleetPath := writeTempFile(t, "fleet.csv", fleet)
	runEmulate(t, "certs", "--fleet", fleetPath, "--out", directory)
	if mode := must(os.Stat(filepath.Join(directory, "s0.key"))).Mode().Perm(); mode != 0o600 {
		t.Errorf("mode of the private key = %v, expected 0600", mode)
	}
	var agents []meshAgent
	for id := range 4 {
		config := fmt.Sprintf("global\n maxconn 10\n stats socket unix@s%d.sock level admin\n"+
			"frontend f\n bind unix@f%[1]d.sock\nbackend s%[1]d\n%s", id, servers)
		start(haproxy, "-db", "-f", writeTempFile(t, "haproxy.cfg", config))
		address := fmt.Sprintf("10.0.1.%d:940%d", id/2+1, id)
		start(formatArgs("%s%s agent --name s%d --fleet %s --haproxy ./s%[3]d.sock --tlsca ca.pem --tlscert s%[3]d.pem "+
			"--tlskey s%[3]d.key --metrics %[5]s", prefixes[id/2], binaryPath, id, fleetPath, address)...)
		agents = append(agents, meshAgent{t, "http://" + address + "/metrics"})
	}
	waitForAll := func(metric string, condition func(agent int, value float64) bool) time.Duration {
		t.Helper()
		begin := time.Now()
		for id, agent := range agents {
			for ; !condition(id, agent.readMetric(metric)); time.Sleep(20 * time.Millisecond) {
				if time.Since(begin) > time.Minute {
					t.Fatalf("s%d: timed out with %s = %v", id, metric, agent.readMetric(metric))
				}
			}
		}
		return time.Since(begin)
	}
	waitForPeers := func(count float64) time.Duration {
		return waitForAll("peers_reachable", func(_ int, value float64) bool { return value == count })
	}
	waitForPeers(3)
	waitForAll("actor_starts_total", func(_ int, value float64) bool { return value > 0 })

	for side := range prefixes {
		run(side, "ip neighbour replace 10.0.0.%d lladdr 02:00:00:00:00:99 dev data%d", 2-side, side)
	}
	t.Log("partition noticed after", waitForPeers(1))
	var receivedCounts []float64
	for _, agent := range agents {
		receivedCounts = append(receivedCounts, agent.readMetric("messages_received_total"))
	}
	waitForAll("messages_received_total", func(id int, value float64) bool { return value > receivedCounts[id]+5 })
	// The kernel must hold no message that it could deliver after the heal.
	for side := range prefixes {
		line := formatArgs(prefixes[side]+"ss -Htn state connected exclude syn-sent dst 10.0.0.%d", 2-side)
		for begin := time.Now(); ; time.Sleep(100 * time.Millisecond) {
			sockets := string(must(exec.CommandContext(t.Context(), line[0], line[1:]...).Output()))
			if !regexp.MustCompile(fmt.Sprintf(`10\.0\.0\.%d:420\d`, 2-side)).MatchString(sockets) {
				break
			} else if time.Since(begin) > 20*time.Second {
				t.Fatal("connections to the other side survive the partition:\n", strings.TrimSpace(sockets))
			}
		}
	}
	for side := range prefixes {
		run(side, "ip neighbour del 10.0.0.%d dev data%d", 2-side, side)
	}
	t.Log("messages flow again after", waitForPeers(3))
}
