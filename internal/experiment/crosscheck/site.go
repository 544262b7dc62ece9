package crosscheck

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/export"
	"github.com/impatient-lab/impatient/scenarios"
)

// proxyConfigHeader precedes an exported backend. HAProxy inherits both listening sockets, so their
// addresses are known in advance and survive a crash. Clients time out before HAProxy does.
const proxyConfigHeader = `global
    nbthread 1
    maxconn %d
    no strict-limits
    stats socket fd@4 level admin
defaults
    mode http
    timeout client 1h
    timeout server %dms
    
frontend _users
    bind fd@3
    default_backend %s
`

// site is the processes of one node, which crash and pause together: an HAProxy, an agent, or both.
type site struct {
	frontendAddress string // TCP address of HAProxy's frontend
	adminSocket     string // path of HAProxy's admin socket
	processes       []*process
	isDown          bool
	isPaused        bool
}

func (bed *testbed) startSites() error {
	backends, err := bed.exportBackends()
	if err != nil {
		return err
	}

	for id := range len(bed.hosts) + bed.strategy.Coordinators {
		s := &site{isDown: true}
		bed.sites = append(bed.sites, s)
		if id < len(bed.hosts) {
			if err := bed.addProxy(s, id, backends[id]); err != nil {
				return err
			}
		}
		if bed.hasAgents() {
			if err := bed.addAgent(s, id); err != nil {
				return err
			}
		}
		bed.onClose(func() { _ = s.setCondition(faults.Condition{Down: true}) })
		if err := s.setCondition(faults.Condition{}); err != nil {
			return err
		}
	}
	return nil
}

// exportBackends returns each owner's backend configuration, as `emulate solve --export` writes it.
func (bed *testbed) exportBackends() ([]string, error) {
	servers, problem, err := bed.scenario.Problem()
	if err != nil {
		return nil, err
	}
	plan, err := export.SolveOptimalPlan(bed.ctx, servers, problem)
	if err != nil {
		return nil, err
	}
	plan.Address = func(owner, host int) string { return bed.hostAddresses[owner][host] }
	format := cmp.Or(agentlessFormats[bed.strategy.Name], "haproxy-agent")
	if plan.QueueTimeout = bed.requests.Timeout; format != agentlessFormats["spillover"] {
		plan.Dispatch = bed.requests.Dispatch
	}
	files, err := export.MustLookupFormat(format).Export(bed.ctx, plan)
	if err != nil {
		return nil, err
	}
	return files.Contents, nil
}

// writeScenario writes the scenario file of one agent, with the given address of each node, if any. It omits the
// faults, phases and demand.
func (bed *testbed) writeScenario(id int, addresses []string) (path string, err error) {
	agentScenario := bed.scenario
	agentScenario.Faults, agentScenario.Phases, agentScenario.Demand = nil, nil, nil
	agentScenario.Brokers, agentScenario.DemandScale = "", 1
	// Replicas and generated servers become rows, since each needs its own address.
	agentScenario.Fleet, agentScenario.Latency = nil, new(scenarios.Latency)
	for owner, server := range bed.world.Servers {
		capacity, workers, _ := getQueueParams(server.Load)
		row := scenarios.Server{Name: server.Name, Demand: server.Demand, Load: balance.Queue{Capacity: capacity}}
		if workers > 1 {
			row.Load = balance.Pool{Capacity: capacity, Workers: workers}
		}
		if addresses != nil {
			row.AgentAddress = addresses[owner]
		}
		agentScenario.Fleet = append(agentScenario.Fleet, row)
		agentScenario.Latency.Sites = append(agentScenario.Latency.Sites, server.Name)
		agentScenario.Latency.RoundTrips = append(agentScenario.Latency.RoundTrips, bed.world.RequestRoundTrips(owner))
	}
	data, err := agentScenario.YAML()
	if err != nil {
		return "", err
	}
	path = filepath.Join(bed.tempDir, fmt.Sprint(id, ".yaml"))
	return path, os.WriteFile(path, data, 0o600)
}

func (bed *testbed) addProxy(s *site, id int, backend string) error {
	const maxConnections = 4000
	var names []string
	for _, server := range bed.world.Servers {
		names = append(names, server.Name)
	}
	timeout := bed.requests.Timeout + 100*time.Millisecond
	settings := fmt.Sprintf(proxyConfigHeader, maxConnections, timeout.Milliseconds(),
		deploy.AssignBackendNames(names)[id])
	file := filepath.Join(bed.tempDir, fmt.Sprint(id, ".cfg"))
	if err := os.WriteFile(file, []byte(settings+backend), 0o600); err != nil {
		return err
	}
	proxy := bed.newProcess("the HAProxy of "+names[id], bed.haproxyPath, "-db", "-f", file)
	s.processes = append(s.processes, proxy)
	var err error
	if s.frontendAddress, err = bed.addInheritedSocket(proxy, "tcp", "127.0.0.1:0"); err != nil {
		return err
	}
	s.adminSocket, err = bed.addInheritedSocket(proxy, "unix", filepath.Join(bed.tempDir, fmt.Sprint(id, ".sock")))
	return err
}

// addInheritedSocket opens a listening socket that p inherits at every start, and returns its address.
func (bed *testbed) addInheritedSocket(p *process, network, address string) (string, error) {
	listener, err := bed.listen(network, address)
	if err != nil {
		return "", err
	}
	file, err := listener.(interface{ File() (*os.File, error) }).File()
	if err != nil {
		return "", err
	}
	bed.onClose(func() { file.Close() })
	p.sockets = append(p.sockets, file)
	return listener.Addr().String(), nil
}

func (bed *testbed) addAgent(s *site, id int) error {
	name := bed.world.Roster.Name(id)
	args := []string{
		"--name=" + name, "--strategy=" + bed.strategy.Name, "--haproxy=" + s.adminSocket,
		"--log-level=" + bed.options.LogLevel,
	}
	var addresses []string
	if bed.agents.brokerURL != "" {
		args = append(args, "--nats-url="+bed.agents.brokerURL, "--subject="+formatSubjectPrefix(id))
	} else {
		addresses = bed.agents.listAddresses(id)
		args = append(args, "--subject=mesh", "--coordinator-address="+strings.Join(addresses[len(bed.hosts):], ","))
	}
	scenarioFile, err := bed.writeScenario(id, addresses)
	command := append([]string{bed.options.Executable, "agent", scenarioFile}, args...)
	s.processes = append(s.processes, bed.newProcess("the agent of "+name, command...))
	return err
}

func (s *site) isProxyReady(ctx context.Context) bool {
	if s.adminSocket == "" {
		return true
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", s.adminSocket)
	if err != nil {
		return false
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_, _ = io.WriteString(conn, "show cli level\n") // on failure, the response is empty
	response, _ := io.ReadAll(conn)
	return len(response) > 0
}

func (s *site) setCondition(condition faults.Condition) (err error) {
	for _, p := range s.processes {
		switch {
		case condition.Down:
			p.kill()
			continue
		case s.isDown:
			err = errors.Join(err, p.start())
		}
		if err == nil && condition.Paused != s.isPaused {
			err = p.setPaused(condition.Paused)
		}
	}
	s.isDown = condition.Down
	s.isPaused = condition.Paused && !condition.Down
	return err
}
