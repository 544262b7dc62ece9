package netemtest

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// replayCount is the number of reruns that check whether a shrunk storm fails deterministically.
const replayCount = 5

// Explore runs test once for each of seedCount seeds, each time on a new network in a [Bubble]. The
// test connects its clients, starts a [Network.Storm], runs its workload, and returns an error on failure.
//
// At the first failing seed, Explore shrinks the storm: it removes faults one by one while the test
// still fails. It then fails t with the remaining faults, formatted as Go calls, and the command that
// replays the seed. A panic is also a failure, as is a test that has not returned one virtual hour
// after its storms, or whose virtual clock stalls for 8 s of real time. A crash of the process prints the seed as
// a goroutine label.
//
// Seeds increase from 1, or from the value given to [Seed]. If $NETEMTEST_SEED is a number, only that
// seed runs. If it is "random", the first seed is random.
func Explore(t testing.TB, seedCount int, test func(net *Network) error, options ...Option) {
	t.Helper()
	if seedCount < 1 {
		t.Fatalf("netemtest: seedCount must be at least 1, got %d", seedCount)
	}
	firstSeed := readDefaultSeed(t)
	settings := &Network{config: config{seed: firstSeed}}
	for _, option := range options {
		option(settings)
	}
	switch os.Getenv(seedEnvVar) {
	case "":
		firstSeed = settings.config.seed
	case "random":
	default:
		seedCount = 1
	}
	if !settings.config.isRealTime {
		defer acquireBubbleLock(t)()
	}
	e := &explorer{t: t, test: test, options: options, config: settings.config, logged: map[string]bool{}}
	hasTriggeredFault := false
	flakyReport := "" // of the first failure that did not always recur. A later seed may give one that does
	const progressInterval = 10 * time.Second
	failedBefore, lastProgress := t.Failed(), time.Now()
	for done := range seedCount {
		seed := firstSeed + uint64(done)
		result := e.runTrial(seed, nil)
		switch {
		case t.Failed() && !failedBefore:
			t.Errorf("netemtest: seed %d failed t directly. Return an error instead to shrink its storm.\n%s",
				seed, e.formatReplayCommand(seed))
			return
		case result.Failed():
			report, isFlaky := e.formatFailure(e.shrink(result), len(result.faults))
			if !isFlaky {
				t.Errorf("%s", report)
				return
			}
			flakyReport = cmp.Or(flakyReport, report)
		}
		e.logOnce(result.logLines)
		hasTriggeredFault = hasTriggeredFault || result.hasTriggeredFault()
		if time.Since(lastProgress) > progressInterval {
			t.Logf("netemtest: %d of %d seeds have run", done+1, seedCount)
			lastProgress = time.Now()
		}
	}
	if flakyReport != "" {
		t.Errorf("%s", flakyReport)
	} else if logf := t.Logf; !hasTriggeredFault {
		if e.config.isStrict {
			logf = t.Errorf
		}
		logf("netemtest: no fault acted in %d seeds, so they prove nothing. Start a Storm after the clients "+
			"have connected, and keep the workload running until Storm.Wait returns", seedCount)
	}
}

type explorer struct {
	t       testing.TB
	test    func(*Network) error
	options []Option
	config  config
	logged  map[string]bool
}

func (e *explorer) logOnce(lines []string) {
	e.t.Helper()
	for _, line := range lines {
		kind, _, _ := strings.Cut(line, ", such as") // the example subject differs between runs
		if !e.logged[kind] {
			e.logged[kind] = true
			e.t.Logf("%s", line)
		}
	}
}

// shrink returns a failing trial from which no single fault can be removed.
func (e *explorer) shrink(failing *trial) *trial {
	if len(failing.faults) == 0 || failing.isStalled { // each further stall would take seconds, and leak goroutines
		return failing
	}
	if faultFree := e.runTrial(failing.seed, []*stormFault{}); faultFree.Failed() && !faultFree.isStalled {
		return faultFree
	}
	for requiredCount, next := 0, 0; requiredCount < len(failing.faults) && len(failing.faults) > 1; {
		next %= len(failing.faults)
		candidate := e.runTrial(failing.seed, slices.Delete(slices.Clone(failing.faults), next, next+1))
		if candidate.isStalled {
			break
		}
		if candidate.Failed() {
			failing, requiredCount = candidate, 0
		} else {
			requiredCount++
			next++
		}
	}
	return failing
}

func (e *explorer) formatFailure(shrunk *trial, generatedCount int) (report string, isFlaky bool) {
	var text strings.Builder
	fmt.Fprintf(&text, "netemtest: seed %d fails: %s\n", shrunk.seed, strings.Join(shrunk.failures, "\n"))
	if shrunk.isStalled {
		return text.String() + e.formatReplayCommand(shrunk.seed), false
	}
	if len(shrunk.faults) == 0 {
		text.WriteString("It fails without any fault of a storm.\n")
	} else {
		fmt.Fprintf(&text, "It takes %d of the storm's %d faults. With the option netemtest.Seed(%d), run them in a "+
			"goroutine in place of the storm:\n", len(shrunk.faults), generatedCount, shrunk.seed)
		text.WriteString(formatFaultCalls(shrunk.faults))
	}
	failureCount := 0
	for range replayCount {
		if e.runTrial(shrunk.seed, append([]*stormFault{}, shrunk.faults...)).Failed() {
			failureCount++
		}
	}
	if failureCount < replayCount {
		fmt.Fprintf(&text, "That failed again in only %d of %d runs, so it depends on something besides the seed, "+
			"such as the order of goroutines. Replay it with -count=10.\n", failureCount, replayCount)
	}
	text.WriteString(e.formatReplayCommand(shrunk.seed))
	return text.String(), failureCount < replayCount
}

func (e *explorer) formatReplayCommand(seed uint64) string {
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(e.t.Name()), "/", "$/^") + "$"
	return fmt.Sprintf("Replay: %s=%d go test -run '%s'", seedEnvVar, seed, strings.ReplaceAll(pattern, "'", `'\''`))
}

// formatFaultCalls formats faults as Go code that can replace their storms.
func formatFaultCalls(faults []*stormFault) string {
	byStorm := map[uint64][]*stormFault{}
	var storms []uint64
	for _, f := range faults {
		if byStorm[f.id.storm] == nil {
			storms = append(storms, f.id.storm)
		}
		byStorm[f.id.storm] = append(byStorm[f.id.storm], f)
	}
	var text strings.Builder
	names := map[*stormFault]string{}
	for _, storm := range storms {
		if len(storms) > 1 || storm > 1 {
			fmt.Fprintf(&text, "\t// in storm %d\n", storm)
		}
		// Adding or healing a fault can take time, so each step has an absolute deadline.
		start := fmt.Sprint("start", storm)
		fmt.Fprintf(&text, "\t%s := time.Now().Add(%s)\n", start, formatGoValue(stormStepOffset))
		now := time.Duration(-1)
		for _, step := range buildSteps(byStorm[storm]) {
			if step.offset > now {
				fmt.Fprintf(&text, "\ttime.Sleep(time.Until(%s.Add(%s)))\n", start, formatGoValue(step.offset))
				now = step.offset
			}
			if step.isHeal {
				fmt.Fprintf(&text, "\t%s.Heal()\n", names[step.fault])
			} else {
				names[step.fault] = fmt.Sprint("fault", len(names)+1)
				fmt.Fprintf(&text, "\t%s := %s\n", names[step.fault], step.fault.call)
			}
		}
	}
	return text.String()
}
