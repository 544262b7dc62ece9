package crosscheck

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os/exec"
	"runtime"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

// LimitsHelp describes the limits that [New] enforces, for the help text.
const LimitsHelp = `Limits: 16 servers, 3,000 requests a second, and 15 minutes. It refuses retries, hedges,
autoscaling, measured curves, and the faults drift and hold.`

const (
	maxServers  = 16
	maxRate     = 3000 // peak requests per second, fleet-wide
	maxDuration = 15 * time.Minute

	// ratePerCore is the rate of requests and health checks, per second, at which a core is mostly idle.
	ratePerCore = 1500

	// agentKnowledge is the --knowledge value that models an agent behind HAProxy.
	agentKnowledge = "agent"
)

// agentlessFormats maps each strategy that is deployed without agents to its export.
var agentlessFormats = map[string]string{"haproxy": "haproxy", "spillover": "haproxy-spillover"}

// New adapts scenario to the real deployment, or returns an error that names what is unsupported.
func New(scenario scenarios.Scenario) (*Check, error) {
	c := &Check{scenario: scenario.WithDefaults()}
	var err error
	if c.world, err = c.scenario.BuildEnvironment(); err != nil {
		return nil, err
	}
	steps := []func() error{c.validateFaults, c.validateSize, c.validateHosts, c.selectStrategies, c.configureRequests}
	for _, step := range steps {
		if err := step(); err != nil {
			return nil, fmt.Errorf("crosscheck %w", err)
		}
	}
	c.haproxyPath, err = findHAProxy()
	return c, err
}

func (c *Check) validateSize() error {
	if servers := len(c.world.Servers); servers > maxServers {
		return fmt.Errorf("runs at most %d servers, and this scenario has %s", maxServers, text.FormatCount(servers))
	}
	if c.scenario.Duration > maxDuration {
		return fmt.Errorf("runs for at most %.0f minutes, not %v", maxDuration.Minutes(), c.scenario.Duration)
	}
	if rate := c.computePeakRate(); rate > maxRate {
		const format = "sends at most %s requests a second, and this scenario reaches %s"
		return fmt.Errorf(format, text.FormatCount(maxRate), text.FormatCount(rate))
	}
	return nil
}

// computePeakRate returns the maximum fleet-wide request rate, per second.
func (c *Check) computePeakRate() (peak float64) {
	const step = 100 * time.Millisecond
	timeline, _ := c.buildTimeline() // validateFaults has checked the error
	for now := time.Duration(0); now < c.scenario.Duration; now += step {
		for timeline.Next() <= now {
			timeline.Step()
		}
		rate := 0.0
		for id, server := range c.world.Servers {
			demand := server.Demand * c.world.DemandFactor(id, now)
			if factor := timeline.Condition(id).Demand; factor != nil {
				demand *= factor(now)
			}
			rate += demand
		}
		peak = max(peak, rate)
	}
	return peak
}

func (c *Check) buildTimeline() (timeline *faults.Timeline, err error) {
	timeline = faults.NewTimeline(c.world.Roster, c.scenario.Seed)
	for _, fault := range c.scenario.Faults {
		err = cmp.Or(err, timeline.Add(fault))
	}
	return timeline, err
}

// computeParallelism returns how many strategies this machine can run concurrently.
func (c *Check) computeParallelism() int {
	const checksPerLink = 3 // upper bound, per second
	servers := float64(len(c.world.Servers))
	rate := c.computePeakRate() + checksPerLink*servers*servers
	return max(int(ratePerCore*float64(runtime.GOMAXPROCS(0))/rate), 1)
}

func (c *Check) validateHosts() error {
	for _, server := range c.world.Servers {
		if _, _, isQueue := getQueueParams(server.Load); !isQueue {
			const format = "does not support host %q: it needs capacity and workers, and no measured curve or batch"
			return fmt.Errorf(format, server.Name)
		}
	}
	return nil
}

func getQueueParams(load balance.LoadFunc) (capacity float64, workers int, isQueue bool) {
	switch f := load.(type) {
	case balance.Queue:
		return f.Capacity, 1, true
	case balance.Pool:
		return f.Capacity, f.Workers, true
	case balance.GeneralPool:
		return f.Capacity, f.Workers, true
	}
	return 0, 0, false
}

func (c *Check) validateFaults() error {
	if len(c.scenario.Autoscale) > 0 {
		return errors.New("does not support autoscale: real proxies would need a reload for each replica")
	}
	for _, fault := range c.scenario.Faults {
		switch fault.Kind.(type) {
		case faults.Drift:
			return errors.New("does not support the fault drift: real processes share this machine's clock")
		case faults.Hold:
			return errors.New("does not support the fault hold; use pause to hold a server's messages")
		}
	}
	_, err := c.buildTimeline()
	return err
}

// ListStrategies returns the names of the strategies that can run on real processes.
func ListStrategies() []string {
	return append(slices.Sorted(maps.Keys(agentlessFormats)), strategies.FilterNames(strategies.CanRunAsAgent)...)
}

// selectStrategies rejects strategies that cannot be deployed. It only skips those that are optional,
// and local, which is among the defaults of a scenario that lists no strategies.
func (c *Check) selectStrategies() error {
	deployable := ListStrategies()
	isDeployable := func(name string) bool { return slices.Contains(deployable, name) }
	var chosen []string
	for _, name := range c.scenario.Strategies {
		isOptional := slices.Contains(c.scenario.Optional, name) || strategies.Lookup(name).StaysHome
		switch {
		case isDeployable(name):
			chosen = append(chosen, name)
		case isOptional && slices.ContainsFunc(c.scenario.Strategies, isDeployable):
			c.notes = append(c.notes, name+" is skipped, as it cannot run on real processes")
		default:
			const format = "does not support the strategy %s; --strategy accepts %s"
			return fmt.Errorf(format, name, text.FormatList(deployable))
		}
	}
	c.scenario.Strategies, c.scenario.Optional = chosen, nil
	c.scenario.Expect, c.scenario.Unchecked = nil, nil
	return nil
}

func (c *Check) configureRequests() (err error) {
	s := &c.scenario
	dispatch := picker.FindDispatch(s.Requests.Dispatch)
	switch {
	case s.Requests.Mode == "off":
		return errors.New("compares individual requests, so the request mode must not be off")
	case s.Requests.Retries > 0:
		return fmt.Errorf("does not support retries, got %d: the exported HAProxy never retries; add --retries 0",
			s.Requests.Retries)
	case s.Requests.HedgeAfter > 0:
		return errors.New("does not support hedges, which HAProxy lacks; add --hedge-after none")
	case dispatch.HAProxy == "":
		const format = "does not support the dispatch %s, which HAProxy lacks; add --dispatch %s"
		return fmt.Errorf(format, dispatch.Name, picker.DispatchNames()[0])
	}
	if s.Knowledge != agentKnowledge {
		const note = "to match real agents, the prediction has --knowledge %s --dispatch %s"
		c.notes = append(c.notes, fmt.Sprintf(note, agentKnowledge, dispatch.Name))
	}
	s.Knowledge = agentKnowledge
	c.requests, _, err = s.ResolveRequests(c.world)
	return err
}

func findHAProxy() (string, error) {
	path, err := exec.LookPath("haproxy")
	if err != nil {
		return "", errors.New("crosscheck needs HAProxy, and there is no haproxy on the PATH. Install it with " +
			"`apt install haproxy`, `dnf install haproxy` or `brew install haproxy`. " +
			"Linux packages put it in /usr/sbin, which the PATH may lack")
	}
	return path, nil
}
