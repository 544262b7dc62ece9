package netemtest_test

import (
	"errors"
	"flag"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

var soundSeeds = flag.Int("sound-seeds", 8, "how many seeds the systems without a bug must pass")

// runExplore runs Explore on a fakeTest, and returns it.
func runExplore(t *testing.T, seeds int, test func(*netemtest.Network) error, options ...netemtest.Option) *fakeTest {
	fake := &fakeTest{TB: t}
	netemtest.Explore(fake, seeds, test, options...)
	t.Log(fake.log.String())
	return fake
}

func TestExploreFindsInjectedBugs(t *testing.T) {
	for name, system := range systems {
		t.Run(name, func(t *testing.T) {
			found := runExplore(t, 100, func(net *netemtest.Network) error {
				return system(net, false)
			}, netemtest.JetStream())
			requireEqual(t, found.failed, true)
			if calls := strings.Count(found.log.String(), " := net."); calls < 1 || calls > 3 {
				t.Errorf("the storm was shrunk to %d faults", calls)
			}
		})
	}
}

func TestExplorePassesSoundSystems(t *testing.T) {
	for name, system := range systems {
		t.Run(name, func(t *testing.T) {
			sound := func(net *netemtest.Network) error { return system(net, true) }
			netemtest.Explore(t, *soundSeeds, sound, netemtest.JetStream(), netemtest.Strict())
		})
	}
}

// failOnReconnect fails only under a Disconnect or a Stop.
func failOnReconnect(net *netemtest.Network) error {
	a := net.Connect("a")
	net.Storm(stormDuration).Wait()
	if a.Stats().Reconnects > 0 {
		return errors.New("it reconnected")
	}
	return nil
}

func TestShrunkStormOutputAndReplay(t *testing.T) {
	first := runExplore(t, 100, failOnReconnect).log.String()
	found := regexp.MustCompile(`^netemtest: seed (\d+) fails: it reconnected
It takes 1 of the storm's \d+ faults. With the option netemtest.Seed\(\d+\), .*:
	start1 := time.Now\(\).Add\(\d+ \* time.Nanosecond\)
	time.Sleep\(time.Until\(start1.Add\(\d+ \* time.\w+\)\)\)
	fault1 := net.(Disconnect\("a"\)|Stop\("broker-1"\))
	time.Sleep\(time.Until\(start1.Add\(\d+ \* time.\w+\)\)\)
	fault1.Heal\(\)
Replay: NETEMTEST_SEED=\d+ go test -run '\^` + t.Name() + `\$'
$`).FindStringSubmatch(first)
	if found == nil {
		t.Fatalf("unexpected output format:\n%s", first)
	}
	t.Setenv("NETEMTEST_SEED", found[1])
	requireEqual(t, runExplore(t, 1, failOnReconnect).log.String(), first)
	runs := 0
	runExplore(t, 100, func(*netemtest.Network) error { runs++; return nil })
	requireEqual(t, runs, 1)
}

func TestDocsMatchExploreOutput(t *testing.T) {
	found := runExplore(t, 20, func(net *netemtest.Network) error {
		return placeOrders(net, false)
	}, netemtest.JetStream())
	printed := strings.ReplaceAll(found.log.String(), t.Name(), "TestOrders")
	count := regexp.MustCompile(`\d+ stored`)
	docs := string(must(os.ReadFile("../../docs/netemtest.md")))
	requireContains(t, count.ReplaceAllString(docs, ""), count.ReplaceAllString(printed, ""))
}

func TestExploreReportsAllFailureKinds(t *testing.T) {
	runs := 0
	for expected, test := range map[string]func(*netemtest.Network) error{
		"seed 7 fails: always\nIt fails without any fault": func(net *netemtest.Network) error {
			net.Storm(time.Second).Wait()
			return errors.New("always")
		},
		"panic: oh":                 func(*netemtest.Network) error { panic("oh") },
		`unknown broker "b"`:        func(net *netemtest.Network) error { net.Stop("b"); return nil },
		`Cut("a", "b") did not act`: func(net *netemtest.Network) error { net.Cut("a", "b"); return nil },
		"had not returned one virtual hour": func(net *netemtest.Network) error {
			_, err := must(net.Connect("a").SubscribeSync("never")).NextMsg(9000 * time.Hour)
			return err
		},
		"failed again in only 0 of 5": func(*netemtest.Network) error {
			runs++
			return map[int]error{1: errors.New("once")}[runs]
		},
	} {
		found := runExplore(t, 3, test, netemtest.Seed(7), netemtest.Strict())
		requireContains(t, found.log.String(), expected)
		requireEqual(t, found.failed, true)
	}
}

func TestStormEndsOnTimeAndHealsFaults(t *testing.T) {
	netemtest.Explore(t, 20, func(net *netemtest.Network) error {
		a, sub := net.Connect("a"), subscribe(t, net.Connect("b"), "x")
		started := time.Now()
		net.Storm(stormDuration).Wait()
		requireEqual(t, time.Since(started).Round(time.Second), stormDuration)
		publish(t, a, "x", "after")
		expectMessages(t, sub, "after")
		net.Storm(time.Hour) // and one that the test does not wait for
		return nil
	})
}

func TestClusterRecoversFromStorm(t *testing.T) {
	t.Parallel()
	net := netemtest.New(t, netemtest.Cluster(3), withoutJetStream, netemtest.Strict())
	a, sub := net.Connect("a"), subscribe(t, net.Connect("b"), "x")
	net.Storm(200 * time.Millisecond).Wait()
	publish(t, a, "x", "after")
	expectMessages(t, sub, "after")
}

// BenchmarkExplore runs a hundred seeds of ten virtual seconds.
func BenchmarkExplore(b *testing.B) {
	for b.Loop() {
		netemtest.Explore(b, 100, func(net *netemtest.Network) error {
			return placeOrders(net, true)
		}, netemtest.JetStream())
	}
}

// BenchmarkExposure reports how many of a hundred storms expose each injected bug.
func BenchmarkExposure(b *testing.B) {
	for name, system := range systems {
		b.Run(name, func(b *testing.B) {
			exposed := 0
			for b.Loop() {
				netemtest.Explore(b, 100, func(net *netemtest.Network) error {
					if system(net, false) != nil {
						exposed++
					}
					return nil
				}, netemtest.JetStream())
			}
			b.ReportMetric(float64(exposed)/float64(b.N), "of-100")
		})
	}
}
