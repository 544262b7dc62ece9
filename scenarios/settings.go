package scenarios

import (
	"fmt"
	"time"

	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/internal/liveness"
	"github.com/impatient-lab/impatient/picker"
)

// The groups of settings in the help.
const (
	groupStrategies = "Strategies"
	groupRequests   = "Single requests"
	groupFiles      = "Your own files"
)

// settings declares each setting once. Scenario files, flags and their help, saved replays, sweeps and
// the tables in docs/experiments.md are all derived from it.
var settings = []anySetting{
	setting[int]{
		key: "servers", help: "how many servers to generate",
		field:     func(s *Scenario) *int { return &s.Servers },
		valueType: serverCountType, defaultValue: 200, isOmittedIfUnset: true,
	},
	faultRate,
	setting[float64]{
		key: "utilisation", help: "how full a generated fleet is: demand / capacity",
		field:     func(s *Scenario) *float64 { return &s.Utilisation },
		valueType: positiveFloatUpTo("the utilisation is demand / capacity, such as 0.6, and", 2), defaultValue: 0.6,
		preconditions: []precondition{needsGeneratedFleet},
	},
	setting[uint64]{
		key: "seed", help: "seeds the generated fleet, random faults, arrivals and per-message fault decisions",
		field:     func(s *Scenario) *uint64 { return &s.Seed },
		valueType: seedType(), defaultText: fmt.Sprint(defaultFileSeed),
	},
	setting[time.Duration]{
		key: "duration", help: "emulated time",
		field:     func(s *Scenario) *time.Duration { return &s.Duration },
		valueType: durationInRange("the duration", time.Millisecond, MaxDuration), defaultValue: 75 * time.Second,
	},

	setting[string]{
		key: "solver", group: groupStrategies, help: "the coordinator's solver (central is the paper's Algorithm 1)",
		field:     func(s *Scenario) *string { return &s.Solver },
		valueType: oneOf("solver", builtin.SolverExact, builtin.SolverCentral), defaultValue: builtin.SolverExact,
		preconditions: []precondition{needsCoordinator},
	},
	setting[time.Duration]{
		key: "penalty", group: groupStrategies, help: "the time that a failed or unserved request counts as",
		field:       func(s *Scenario) *time.Duration { return &s.Penalty },
		valueType:   durationInRange("the penalty", time.Millisecond, maxPenalty),
		defaultText: "10 default timeouts, so 10s unless the service is slow; at least the timeout",
	},
	setting[time.Duration]{
		key: "period", group: groupStrategies, help: "the time between an actor's periodic messages",
		field:     func(s *Scenario) *time.Duration { return &s.Period },
		valueType: durationInRange("the period", 10*time.Millisecond, time.Hour), defaultValue: liveness.Period,
		preconditions: []precondition{needsMessages},
	},
	setting[time.Duration]{
		key: "detect_after", group: groupStrategies, help: "the timeout after which an unresponsive peer is suspected",
		field:         func(s *Scenario) *time.Duration { return &s.DetectAfter },
		valueType:     durationInRange("detect_after", 10*time.Millisecond, MaxDuration),
		defaultText:   fmt.Sprintf("%v, or 4.4 periods if that is more", liveness.FailureTimeout(liveness.Period)),
		preconditions: []precondition{needsMessages},
	},
	setting[string]{
		key: "fallback", group: groupStrategies,
		help: "whether an owner spills a failed host's share to the nearest hosts with spare capacity, " +
			"or serves it all locally",
		field:     func(s *Scenario) *string { return &s.Fallback },
		valueType: oneOf("fallback", builtin.FallbackSpill, builtin.FallbackHome), defaultValue: builtin.FallbackSpill,
		preconditions: []precondition{needsMessages},
	},
	setting[*time.Duration]{
		key: "failover", group: groupStrategies,
		help:      "the time until a dead server's users move to the nearest live ones",
		field:     func(s *Scenario) **time.Duration { return &s.Failover },
		valueType: durationOrNone("failover", "never"), defaultText: "never; 0s in the built-in scenarios",
	},
	setting[string]{
		key: "knowledge", group: groupStrategies,
		help: "whether servers are given their demand and speed, estimate them, " +
			"or know only what HAProxy shows an agent",
		field:        func(s *Scenario) *string { return &s.Knowledge },
		valueType:    oneOf("knowledge", knowledgeExact, knowledgeMeasured, knowledgeAgent),
		defaultValue: knowledgeExact, defaultText: "measured, or exact with requests off",
		preconditions: []precondition{needsMessages},
	},
	setting[string]{
		key: "brokers", group: groupStrategies,
		help:      "whether each process has its own NATS server, or else the sites at which brokers stand",
		field:     func(s *Scenario) *string { return &s.Brokers },
		valueType: brokersType(), defaultValue: brokersMesh,
		preconditions: []precondition{needsMessages},
	},

	setting[string]{
		key: "requests.mode", flag: "requests", group: groupRequests,
		help:      "whether to emulate single requests (auto does up to 20 million for each strategy)",
		field:     func(s *Scenario) *string { return &s.Requests.Mode },
		valueType: requestsModeType(), defaultValue: modeAuto,
	},
	setting[Service]{
		key: "requests.service", group: groupRequests,
		help:      "how work varies: exponential, constant, or a log-normal by its p50 and p99, as in 12ms:180ms",
		field:     func(s *Scenario) *Service { return &s.Requests.Service },
		valueType: serviceType(), defaultText: serviceExponential,
	},
	setting[float64]{
		key: "requests.bursts", group: groupRequests,
		help:      "how bursty arrivals are: the variance of a second's count over its mean (1 is Poisson)",
		field:     func(s *Scenario) *float64 { return &s.Requests.Bursts },
		valueType: floatInRange("bursts, where 1 is Poisson,", 1, maxBursts), defaultValue: 1,
	},
	setting[time.Duration]{
		key: "requests.timeout", group: groupRequests, help: "the time limit of one attempt",
		field:     func(s *Scenario) *time.Duration { return &s.Requests.Timeout },
		valueType: durationInRange("the timeout", time.Millisecond, MaxDuration),
		defaultText: fmt.Sprintf("%v, or %d times the slowest idle service if that is more",
			minDefaultTimeout, timeoutServiceRatio),
		preconditions: []precondition{needsRequests},
	},
	setting[int]{
		key: "requests.retries", group: groupRequests, help: "how many times a failed request is tried again",
		field:         func(s *Scenario) *int { return &s.Requests.Retries },
		valueType:     intInRange("retries", 0, 100),
		preconditions: []precondition{needsRequests},
	},
	setting[time.Duration]{
		key: "requests.backoff", group: groupRequests,
		help:          "the maximum delay of the first retry. It doubles with each retry; delays are uniformly random",
		field:         func(s *Scenario) *time.Duration { return &s.Requests.Backoff },
		valueType:     durationInRange("the backoff", 0, time.Hour),
		preconditions: []precondition{needsRetries},
	},
	setting[time.Duration]{
		key: "requests.hedge_after", group: groupRequests,
		help:          "the time after which a second attempt goes to another host. The first response counts",
		field:         func(s *Scenario) *time.Duration { return &s.Requests.HedgeAfter },
		valueType:     orNone(durationInRange("hedge_after", time.Microsecond, MaxDuration), 0, "none"),
		preconditions: []precondition{needsRequests},
	},
	setting[*float64]{
		key: "requests.retry_budget", group: groupRequests,
		help:      "caps an owner's retries and hedges at this share of its recent requests",
		field:     func(s *Scenario) **float64 { return &s.Requests.RetryBudget },
		valueType: shareOrNone("retry_budget is a share of requests, such as 0.2, and"), defaultText: "none",
		preconditions: []precondition{needsExtraAttempts},
	},
	setting[*time.Duration]{
		key: "requests.max_wait", group: groupRequests,
		help:      "a host refuses requests once its queue holds this much work",
		field:     func(s *Scenario) **time.Duration { return &s.Requests.MaxWait },
		valueType: durationOrNone("max_wait", "none"), defaultText: "half the timeout",
		preconditions: []precondition{needsRequests},
	},
	setting[string]{
		key: "requests.dispatch", group: groupRequests, help: "how each request's host is picked from a routing table",
		field:     func(s *Scenario) *string { return &s.Requests.Dispatch },
		valueType: oneOf("dispatch", picker.DispatchNames()...), defaultValue: picker.DispatchNames()[0],
		preconditions: []precondition{needsRequests, needsTables},
	},
	setting[time.Duration]{
		key: "slo", group: groupRequests, help: "a request is missed if it fails, or takes longer than this",
		field:         func(s *Scenario) *time.Duration { return &s.SLO },
		valueType:     orNone(durationInRange("the slo", time.Microsecond, MaxDuration), 0, "none"),
		preconditions: []precondition{needsRequests},
	},

	setting[float64]{
		key: "demand_scale", group: groupFiles, help: "multiplies all demand, of any fleet",
		field:     func(s *Scenario) *float64 { return &s.DemandScale },
		valueType: positiveFloatUpTo("demand_scale", 1_000_000), defaultValue: 1,
	},
	setting[*time.Duration]{
		key: "within_zone", group: groupFiles,
		help:      "the round trip between two servers of a zone or a row, if no table gives it",
		field:     func(s *Scenario) **time.Duration { return &s.WithinZone },
		valueType: optional(durationInRange("within_zone", 0, time.Minute)), defaultValue: new(200 * time.Microsecond),
		defaultText: "0.2ms", preconditions: []precondition{needsZones},
	},
	setting[*time.Duration]{
		key: "within_region", group: groupFiles,
		help:      "the round trip between two zones of a region, if no table gives it",
		field:     func(s *Scenario) **time.Duration { return &s.WithinRegion },
		valueType: optional(durationInRange("within_region", 0, time.Minute)), defaultValue: new(time.Millisecond),
		preconditions: []precondition{needsRegions}, isOmittedIfUnset: true,
	},
}

// faultRate has no field, since a Scenario stores only the faults that result from the rate.
var faultRate = setting[float64]{
	key:       faultRateKey,
	help:      "the share of time that a server is down, and of messages that are lost, during churn",
	valueType: floatInRange("the fault rate", 0, 1), defaultText: "0; 0.1 in the default scenario",
}

var serverCountType = intInRange("the number of servers", 1, MaxServers)

// defaultFileSeed is the seed of a file that sets none. In a Scenario literal, 0 is a valid seed.
const defaultFileSeed = 1
