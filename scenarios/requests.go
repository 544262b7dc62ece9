package scenarios

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

const (
	modeAuto = "auto"
	modeOn   = "on"
	modeOff  = "off"

	knowledgeExact    = "exact"
	knowledgeMeasured = "measured"
	knowledgeAgent    = "agent"

	minDefaultTimeout = time.Second

	// timeoutServiceRatio lengthens the default timeout where idle service takes over 50 ms.
	timeoutServiceRatio = 20

	maxAutoRequests = 20e6 // for one strategy, in the mode auto
	maxRequests     = 10e9
)

// Requests configures single requests. Every field has a default.
type Requests struct {
	// Mode is "on", "off" or "auto", the default: on where the fleet has requests, and at most 20 million.
	Mode string
	// Timeout is that of one attempt: 1 s, or more where idle service takes over 50 ms.
	Timeout time.Duration
	Retries int
	// Backoff is the maximum delay of the first retry. It doubles with each retry, up to ten times as much, and the
	// delay is sampled uniformly.
	Backoff time.Duration
	// HedgeAfter is the time after which a request gets a second attempt at another host. 0 is never.
	HedgeAfter time.Duration
	// RetryBudget caps an owner's retries and hedges at this share of its recent requests. Unless it is 0, it allows at least
	// ten in 10 s. Nil is no cap.
	RetryBudget *float64
	// MaxWait bounds each queue at MaxWait × capacity. Nil is half the timeout, and [faults.Never] no bound.
	MaxWait *time.Duration
	// Dispatch names one of picker.Dispatches, whose first is the default.
	Dispatch string
	// Service is the distribution of work. Like Bursts, it also applies to flows.
	Service Service
	// Bursts is the variance of a second's arrivals at a server, over their mean. The default, 1, is Poisson.
	Bursts float64
}

// ResolveRequests resolves the scenario's request settings for env: Mode is "on" or "off", and Timeout, MaxWait
// and Dispatch are set. note, if not empty, explains the automatic decisions to the user.
// It fails if the scenario needs requests and they cannot be enabled.
func (s Scenario) ResolveRequests(env *Environment) (r Requests, note string, err error) {
	s = s.WithDefaults()
	r = s.withDefaultSettings().Requests
	if r.Timeout == 0 {
		r.Timeout, note = computeDefaultTimeout(env.Servers)
	}
	if r.HedgeAfter >= r.Timeout {
		const format = "hedge_after must be below the timeout of %v, or no hedge could be sent; got %v"
		return r, "", keyError{requestsKey, fmt.Errorf(format, r.Timeout, r.HedgeAfter)}
	}
	r.MaxWait = cmp.Or(r.MaxWait, new(r.Timeout/2))

	if err := s.validateSLO(); err != nil {
		return r, "", err
	}
	offReason := s.requestsOffReason(env)
	if offReason == "" {
		r.Mode = modeOn
		return r, note, nil
	}
	r.Mode = modeOff
	if err := s.validateWithoutRequests(offReason); err != nil {
		return r, "", err
	}
	var parts []string
	if s.Requests.Mode != modeOff {
		parts = append(parts, "flows only: "+offReason)
	}
	if skipped := filterStrategies(slices.Concat(s.Strategies, s.Optional), picksPerRequest); len(skipped) > 0 {
		reason := " is left out, as it needs single requests"
		if len(skipped) > 1 {
			reason = " are left out, as they need single requests"
		}
		parts = append(parts, strings.Join(skipped, " and ")+reason)
	}
	return r, strings.Join(parts, "; "), nil
}

// RunnableStrategies lists the strategies that can run with r, the result of [Scenario.ResolveRequests].
func (s Scenario) RunnableStrategies(r Requests) []string {
	s = s.WithDefaults()
	if r.Mode != modeOff {
		return s.Strategies
	}
	skipped := filterStrategies(s.Strategies, picksPerRequest)
	return slices.DeleteFunc(slices.Clone(s.Strategies),
		func(name string) bool { return slices.Contains(skipped, name) })
}

// ResolveTimeout returns the scenario's timeout, or the default for servers.
func (s Scenario) ResolveTimeout(servers []Server) time.Duration {
	timeout, _ := computeDefaultTimeout(servers)
	return cmp.Or(s.Requests.Timeout, timeout)
}

// computeDefaultTimeout also returns an explanation if the timeout is above minDefaultTimeout.
func computeDefaultTimeout(servers []Server) (timeout time.Duration, note string) {
	var slowest Server
	var idleMS float64
	for _, server := range servers {
		if server.Load.MaxLoad() > 0 && server.Load.Response(0) > idleMS {
			slowest, idleMS = server, server.Load.Response(0)
		}
	}
	if timeout = timeoutForService(idleMS); timeout == minDefaultTimeout {
		return timeout, ""
	}
	return timeout, fmt.Sprintf("requests time out after %v, as %q takes %.0f ms when idle; --timeout sets another",
		timeout, slowest.Name, idleMS)
}

// timeoutForService is the default timeout of a fleet whose slowest host takes serviceMS when idle.
func timeoutForService(serviceMS float64) time.Duration {
	const step = 100 * time.Millisecond
	seconds := min(timeoutServiceRatio*serviceMS/1000, MaxDuration.Seconds())
	return max(step*time.Duration(math.Ceil(seconds/step.Seconds()-1e-9)), minDefaultTimeout)
}

// requestsOffReason explains why requests are off. It is empty if they are on.
func (s Scenario) requestsOffReason(env *Environment) string {
	if s.Requests.Mode == modeOff {
		return "requests are off"
	}
	for _, server := range env.Servers {
		if math.IsInf(server.Load.MaxLoad(), 1) {
			return fmt.Sprintf("%q is a batch server, which has no single requests", server.Name)
		}
	}
	switch count := s.estimateRequestCount(env); {
	case count > maxRequests:
		return fmt.Sprintf("a strategy would get about %s requests, and the limit is %s",
			formatLargeCount(count), formatLargeCount(maxRequests))
	case count > maxAutoRequests && s.Requests.Mode != modeOn:
		return fmt.Sprintf("a strategy would get about %s requests, and over %s need --requests on",
			formatLargeCount(count), formatLargeCount(maxAutoRequests))
	}
	return ""
}

func formatLargeCount(count float64) string {
	if count < 1e9 {
		return fmt.Sprintf("%.4g million", math.Ceil(count/1e5)/10)
	}
	return fmt.Sprintf("%.4g billion", math.Ceil(count/1e8)/10)
}

// expectationError is an error about one of a scenario's expectations.
type expectationError struct {
	index int
	error
}

// estimatesDemand reports whether servers estimate their demand from their requests.
func (s Scenario) estimatesDemand() bool {
	return s.Knowledge == knowledgeMeasured || s.Knowledge == knowledgeAgent
}

// findRequestFault returns the first fault that acts on single requests.
func (s Scenario) findRequestFault() (f faults.Fault, found bool) {
	index := slices.IndexFunc(s.Faults, faults.Fault.NeedsRequests)
	if index < 0 {
		return f, false
	}
	return s.Faults[index], true
}

// isUserFacing is false for a limit on the gap, which measures only the plan.
func isUserFacing(e Expectation) bool { return e.Check != GapBelow }

// validateWithoutRequests returns an error for the first part of the scenario that needs requests, if any.
func (s Scenario) validateWithoutRequests(offReason string) error {
	if s.Requests.Mode == modeOn {
		return keyError{"requests", errors.New("requests cannot be on: " + offReason)}
	}
	newError := func(subject string) error { return fmt.Errorf("%s needs single requests, but %s", subject, offReason) }
	perRequest := filterStrategies(s.Strategies, picksPerRequest)
	for n, e := range s.Expect {
		if e.Check.NeedsRequests() {
			return expectationError{n, newError(string(e.Check))}
		}
		if slices.Contains(perRequest, e.Strategy) {
			return expectationError{n, newError("an expectation on " + e.Strategy)}
		}
	}
	f, found := s.findRequestFault()
	if found && (s.Requests.Mode != modeOff || slices.ContainsFunc(s.Expect, isUserFacing)) {
		return keyError{"faults", newError(fmt.Sprintf("the fault %q", f))}
	}
	if s.estimatesDemand() {
		return keyError{"knowledge", newError(s.Knowledge + " knowledge")}
	}
	// Selecting all strategies does not make any of them required.
	selectsAll := slices.Equal(s.Strategies, Strategies())
	for _, name := range perRequest {
		isRequired := !selectsAll && !slices.Contains(s.Optional, name)
		skipsAll := len(perRequest) == len(s.Strategies)
		if isRequired || skipsAll {
			return keyError{"strategies", newError("the strategy " + name)}
		}
	}
	return nil
}
