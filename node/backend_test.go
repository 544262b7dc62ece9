package node

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestNewRejectsBackendThatIgnoresWeights(t *testing.T) {
	for expected, change := range map[string][2]string{
		"`balance source`": {"balance roundrobin", "balance source"},
		"`balance hdr`":    {"balance roundrobin", "balance hdr(host)"},
		"`balance first`":  {"balance roundrobin", "balance first"},
		"is a `backup`":    {"weight 0", "backup"},
		"<nil>":            {"balance roundrobin", "balance random(4)"},
	} {
		t.Run(expected, func(t *testing.T) {
			bed := newTestbed(t)
			bed.restartHAProxyWith(change[0], change[1])
			_, err := New(t.Context(), bed.newConfig("edge", findStrategy("gossip")))
			if !strings.Contains(fmt.Sprint(err), expected) {
				t.Errorf("error = %v, expected %q", err, expected)
			}
		})
	}
}

func TestAgentSteersNamedBackendAndReportsInterference(t *testing.T) {
	bed := newTestbed(t)
	bed.restartHAProxyWith("frontend users", "frontend edge")
	bed.restartHAProxyWith("level admin", "level admin severity-output string")
	bed.restartHAProxyWith("\nbackend edge\n", "\nbackend edge\n cookie S insert\n server extra 127.0.0.1:1 weight 0\n")
	bed.startBroker()
	bed.startAgent(bed.newConfig(unsafeName, newOnStartStrategy(doNothing)))
	config := bed.newConfig("far", newSingleHostStrategy(1))
	config.Backend = "edge"
	a, _ := bed.startAgent(config)
	bed.waitUntil("the named backend is steered", func() bool { return bed.readWeights() == [3]int{0, 256, 0} })
	if m := a.metrics.proxies[0]; readMetric(m.stickySessions) != 1 || readMetric(m.unknownServers) != 1 {
		t.Errorf("sticky_sessions = %v, unknown_servers = %v; expected 1 and 1",
			readMetric(m.stickySessions), readMetric(m.unknownServers))
	}
}

func TestDryRunSetsNoWeight(t *testing.T) {
	bed := newTestbed(t)
	bed.startBroker()
	bed.startIdlePeer()
	config := bed.newConfig("edge", newSingleHostStrategy(2))
	config.DryRun, config.HAProxy = true, []string{bed.joinPath("operator")}
	a, stop := bed.startAgent(config)
	m := a.metrics.proxies[0]
	bed.waitUntil("the plan is exported", func() bool { return readMetric(m.plannedWeights.WithLabelValues("far")) == 256 })
	if stop(); bed.readWeights() != [3]int{1, 0, 0} || readMetric(m.weights.WithLabelValues("far")) != 0 {
		t.Errorf("weights = %v, expected [1 0 0] in HAProxy and in the metric", bed.readWeights())
	}
}

func TestAgentSteersAndCountsTwoProxiesThroughMasterSocket(t *testing.T) {
	bed, second := newTestbed(t), newSerialTestbed(t)
	second.killHAProxy()
	master := exec.CommandContext(t.Context(), second.haproxy.Path,
		"-W", "-db", "-S", second.joinPath("master"), "-f", second.joinPath("cfg"))
	master.ExtraFiles = second.haproxy.ExtraFiles
	master.Cancel = func() error { return master.Process.Signal(syscall.SIGTERM) }
	master.WaitDelay = 10 * time.Second
	if err := master.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = master.Wait() })
	bed.startBroker()
	bed.startIdlePeer()
	bed.startClients()
	second.startClients()
	config := bed.newConfig("edge", newSingleHostStrategy(2))
	config.HAProxy = append(config.HAProxy, second.joinPath("master"))
	a, _ := bed.startAgent(config)
	bed.waitUntil("both proxies are steered", func() bool {
		return bed.readWeights() == [3]int{0, 0, 256} && second.readWeights() == [3]int{0, 0, 256}
	})
	bed.waitUntil("both proxies are counted", func() bool {
		return readMetric(a.metrics.demand) > 170 && readMetric(a.metrics.demand) < 230
	})
}
