package export

import (
	"cmp"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/baseline"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

// fakePickerEnv is a picker.Env in which one host may be unresponsive.
type fakePickerEnv struct {
	picker.Env
	plan             Plan
	owner            int
	unresponsiveHost int
	random           *rand.Rand
	now              time.Duration
	timers           []fakeTimer
	intervals        map[string]time.Duration // of the checks, by host
}

type fakeTimer struct {
	deadline time.Duration
	fire     func()
}

func (env *fakePickerEnv) ID() int          { return env.owner }
func (env *fakePickerEnv) Rand() *rand.Rand { return env.random }

func (env *fakePickerEnv) Host(id int) picker.Host {
	return picker.Host{RoundTripMS: env.plan.Problem.RoundTrip(env.owner, id)}
}

func (env *fakePickerEnv) After(delay time.Duration, fire func()) {
	env.timers = append(env.timers, fakeTimer{env.now + delay, fire})
	slices.SortStableFunc(env.timers, func(a, b fakeTimer) int { return cmp.Compare(a.deadline, b.deadline) })
}

func (env *fakePickerEnv) RepeatCheck(host int, series picker.CheckSeries, done func(picker.Outcome)) func() {
	env.intervals[env.plan.Servers[host].Name] = series.Interval
	env.After(series.Delay, func() {
		if host == env.unresponsiveHost {
			env.After(series.Timeout, func() { done(picker.TimedOut) })
		} else {
			done(picker.Answered)
		}
	})
	return func() {}
}

func (env *fakePickerEnv) advanceClock(d time.Duration) {
	end := env.now + d
	for env.timers[0].deadline <= end {
		next := env.timers[0]
		env.now, env.timers = next.deadline, env.timers[1:]
		next.fire()
	}
	env.now = end
}

func (env *fakePickerEnv) countPicks(p picker.Picker, count int) map[string]int {
	picks := map[string]int{}
	for range count {
		host, _ := p.Pick(nil)
		picks[env.plan.Servers[host].Name]++
	}
	return picks
}

var (
	serverLinePattern = regexp.MustCompile(`server (\S+) \S+ (?:weight (\d+)|backup) check inter (\d+)ms`)
	ruleLinePattern   = regexp.MustCompile(`use-server (\S+) if !\{ nbsrv\(\S+:(\S+)\) -m bool \} \{ nbsrv\S+ -m bool \}(?: \{ rand\((\d+)\) -m int lt (\d+) \})?`)
)

func parseIntOrZero(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// parseFailoverShares returns each host's share under the file's rules for the loss of host lost.
func parseFailoverShares(file, lost string) map[string]float64 {
	shares, remaining := map[string]float64{}, 1.0
	for _, rule := range ruleLinePattern.FindAllStringSubmatch(file, -1) {
		if rule[2] == lost {
			shares[rule[1]] = remaining * float64(cmp.Or(parseIntOrZero(rule[4]),
				1)) / float64(cmp.Or(parseIntOrZero(rule[3]), 1))
			remaining -= shares[rule[1]]
		}
	}
	return shares
}

func TestHAProxyStrategyMatchesExport(t *testing.T) {
	plan := newSolvedPlan(t, scenarios.Scenario{Servers: 10, Seed: 4, Utilisation: 0.75})
	result, err := haproxy.Export(t.Context(), plan)
	if err != nil {
		t.Fatal(err)
	}
	all := builtin.Strategies(builtin.Config{
		Healthy: baseline.Fleet{Context: t.Context(), Servers: plan.Servers,
			Problem: plan.Problem}, Dispatch: "round-robin",
	})
	strategy := all[slices.IndexFunc(all, func(s actors.Strategy) bool { return s.Name == "haproxy" })]
	planCount := 0
	for owner, file := range result.Contents {
		env := &fakePickerEnv{plan: plan, owner: owner, unresponsiveHost: -1, intervals: map[string]time.Duration{}}
		env.random = rand.New(rand.NewPCG(1, 2))
		p := strategy.Picker(env)
		env.advanceClock(5 * time.Second)

		servers, total := serverLinePattern.FindAllStringSubmatch(file, -1), 0
		for _, server := range servers {
			total += parseIntOrZero(server[2])
		}
		picks := env.countPicks(p, total)
		for _, server := range servers {
			inter := time.Duration(parseIntOrZero(server[3])) * time.Millisecond
			if picks[server[1]] != parseIntOrZero(server[2]) || env.intervals[server[1]] != inter ||
				len(env.intervals) != len(servers) {
				t.Fatalf("picks %v and checks %v for:\n%s", picks, env.intervals, file)
			}
		}

		for lost, server := range plan.Servers {
			expected := parseFailoverShares(file, server.Name)
			if len(expected) == 0 {
				continue
			}
			planCount++
			env.unresponsiveHost = lost
			env.advanceClock(env.intervals[server.Name] + 1100*time.Millisecond)
			const requests = 4000
			picks := env.countPicks(p, requests)
			for _, host := range plan.Servers {
				if share := float64(picks[host.Name]) / requests; math.Abs(share-expected[host.Name]) > 0.03 {
					t.Fatalf("without %s: picks = %v, for:\n%s", server.Name, picks, file)
				}
			}
			env.unresponsiveHost = -1
			env.advanceClock(5 * time.Second)
		}
	}
	if planCount < len(plan.Servers) {
		t.Errorf("failover plans = %d, expected at least %d", planCount, len(plan.Servers))
	}
}
