package node

import (
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/embedded"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/netem"
)

// newOnStartStrategy returns a strategy whose servers call onStart when they start.
func newOnStartStrategy(onStart func(actors.Env)) actors.Strategy {
	return actors.Strategy{Name: "test", Server: func(env actors.Env) actor.Actor {
		return actor.ReceiveFunc(func(ctx actor.Context) {
			if _, isStarted := ctx.Message().(*actor.Started); isStarted {
				onStart(env)
			}
		})
	}}
}

func newSingleHostStrategy(host int) actors.Strategy {
	return newOnStartStrategy(func(env actors.Env) { env.Route([]messages.Route{{Host: host, Fraction: 1}}) })
}

func TestAgentsRelayLoadAndAvoidFailedHost(t *testing.T) {
	agents := map[string][]string{"gossip": siteNames, "coordinator": {"edge", unsafeName, "far", "coordinator"}}
	for strategy, names := range agents {
		t.Run(strategy, func(t *testing.T) {
			bed := newTestbed(t)
			bed.startBroker()
			bed.startClients()
			for _, name := range names {
				bed.startAgent(bed.newConfig(name, findStrategy(strategy)))
			}
			bed.waitUntil("near host has the largest weight", func() bool {
				w := bed.readWeights()
				return w[1] > w[0] && w[1] > w[2]
			})
			bed.hostFailing[1].Store(true)
			bed.waitUntil("load fails over to the far host", func() bool {
				w := bed.readWeights()
				return w[1] == 0 && w[2] > 0
			})
			bed.hostFailing[1].Store(false)
			bed.waitUntil("the near host is used again", func() bool { return bed.readWeights()[1] > 0 })
		})
	}
}

// edge has no users now, but 100 requests per second in the fleet, which are more than its host can serve.
func TestIsolatedOrStoppedAgentSetsExportedWeights(t *testing.T) {
	bed := newTestbed(t)
	bed.startBroker()
	bed.startIdlePeer()
	config := bed.newConfig("edge", newSingleHostStrategy(0))
	routes := deploy.ComputeExportedRoutes(t.Context(), config.Topology.DenseProblem())[0]
	exported := [3]int(must(deploy.RoutesToWeights(routes, 3, []int{0, 1, 2})))
	hasExportedWeights := func() bool { return bed.readWeights() == exported }
	isLocalOnly := func() bool { return bed.readWeights() == [3]int{256, 0, 0} }
	bed.restartHAProxyWith("weight 0", "weight 1")
	_, stop := bed.startAgent(config)
	bed.waitUntil("the actor steers", isLocalOnly)

	embedded.Stop(bed.broker)
	bed.waitUntil("the isolated agent sets the exported weights", hasExportedWeights)
	bed.killHAProxy()
	bed.startHAProxy()
	bed.waitUntil("the restarted HAProxy has the same weights", hasExportedWeights)
	bed.hostFailing[1].Store(true)
	bed.waitUntil("the isolated agent replaces a failed host", func() bool {
		w := bed.readWeights()
		return w[1] == 0 && w[2] > 0
	})
	bed.hostFailing[1].Store(false)

	bed.startBroker()
	bed.waitUntil("the actor steers again", isLocalOnly)
	if stop(); !hasExportedWeights() {
		t.Errorf("weights after a stop = %v, expected %v", bed.readWeights(), exported)
	}
}

func TestAgentWaitsForHAProxyAndBroker(t *testing.T) {
	bed := newTestbed(t)
	bed.startBroker()
	embedded.Stop(bed.broker)
	bed.killHAProxy()
	var starter sync.WaitGroup
	starter.Go(func() { bed.startAgent(bed.newConfig("edge", newSingleHostStrategy(2))) })
	time.Sleep(300 * time.Millisecond)
	bed.startHAProxy()
	starter.Wait()
	bed.startIdlePeer()
	bed.startBroker()
	bed.waitUntil("the actor steers", func() bool { return bed.readWeights() == [3]int{0, 0, 256} })
}

func TestAgentRenewsRevokedSubscription(t *testing.T) {
	bed := newTestbed(t)
	setDenied := func(subjects ...string) {
		permissions := &server.Permissions{Subscribe: &server.SubjectPermission{Deny: subjects}}
		bed.brokerOptions.Users = []*server.User{{Username: "agent", Password: "secret", Permissions: permissions}}
		bed.brokerOptions.NoAuthUser, bed.brokerOptions.NoLog, bed.brokerOptions.NoSigs = "agent", true, true
	}
	reload := func() {
		if err := bed.broker.ReloadOptions(bed.brokerOptions.Clone()); err != nil {
			t.Fatal(err)
		}
	}
	setDenied()
	bed.startBroker()
	bed.startIdlePeer()
	edge, _ := bed.startAgent(bed.newConfig("edge", newSingleHostStrategy(0)))
	bed.waitUntil("the peer is reachable", func() bool { return readMetric(edge.metrics.peersReachable) == 1 })
	setDenied("impatient.agents.edge.>")
	reload()
	bed.waitUntil("the peer is unreachable", func() bool { return readMetric(edge.metrics.peersReachable) == 0 })
	setDenied()
	reload()
	bed.waitUntil("the peer is reachable again", func() bool { return readMetric(edge.metrics.peersReachable) == 1 })
}

func TestActorRestartsAfterReconnect(t *testing.T) {
	bed := newTestbed(t)
	bed.startBroker()
	bed.startIdlePeer()
	incarnations := make(chan int, 100)
	strategy := newOnStartStrategy(func(env actors.Env) { incarnations <- env.Incarnation() })
	bed.startAgent(bed.newConfig("edge", strategy))
	first := <-incarnations
	embedded.Stop(bed.broker)
	bed.startBroker()
	bed.waitUntil("actor restarts", func() bool { return len(incarnations) > 0 })
	if second := <-incarnations; second <= first || uint64(second) >= 1<<32 {
		t.Errorf("incarnations = %d, %d; expected increasing 32-bit values", first, second)
	}
}

func TestFallbackWeightGoesToHealthyHost(t *testing.T) {
	bed := newTestbed(t)
	bed.startBroker()
	bed.startIdlePeer()
	bed.startAgent(bed.newConfig("edge", newSingleHostStrategy(2)))
	bed.waitUntil("only the far host has weight", func() bool { return bed.readWeights() == [3]int{0, 0, 256} })
	bed.hostFailing[0].Store(true)
	bed.hostFailing[2].Store(true)
	bed.waitUntil("healthy host has fallback weight", func() bool { return bed.readWeights() == [3]int{0, 256, 256} })
	bed.hostFailing[2].Store(false)
	bed.waitUntil("fallback weight is removed", func() bool { return bed.readWeights() == [3]int{0, 0, 256} })
}

func TestActorPanicLeavesWeightsUnchanged(t *testing.T) {
	for name, onStart := range map[string]func(actors.Env){
		"panic":        func(actors.Env) { panic("a bug") },
		"empty table":  func(env actors.Env) { env.Route(nil) },
		"unknown host": func(env actors.Env) { env.Route([]messages.Route{{Host: 7, Fraction: 1}}) },
		"unknown peer": func(env actors.Env) { env.Send(7, &messages.Probe{}) },
	} {
		a := newOfflineAgent(t, "gossip", "edge")
		a.config.Strategy, a.system = newOnStartStrategy(onStart), newActorSystem()
		a.log = a.log.Output(new(strings.Builder))
		a.startActor(t.Context())
		panicCount, weights := readMetric(a.metrics.panics), a.site.desiredWeights
		if panicCount != 1 || a.instance != nil || [3]int(weights) != [3]int{1, 1, 1} {
			t.Errorf("%s: %v panics, weights %v; expected 1 panic, no actor and [1 1 1]", name, panicCount, weights)
		}
		a.system.Shutdown()
	}
}

func TestNewerDuplicateAgentStandsBy(t *testing.T) {
	bed := newTestbed(t)
	bed.startBroker()
	bed.startIdlePeer()
	first, stopFirst := bed.startAgent(bed.newConfig("edge", newSingleHostStrategy(1)))
	isFirstActive := func() bool { return bed.readWeights() == [3]int{0, 256, 0} }
	bed.waitUntil("first agent is active", isFirstActive)
	second, _ := bed.startAgent(bed.newConfig("edge", newSingleHostStrategy(2)))
	for _, a := range []*Agent{first, second} {
		bed.waitUntil("agent reports the duplicate", func() bool { return readMetric(a.metrics.duplicate) == 1 })
	}
	bed.waitUntil("first agent is still active", isFirstActive)
	bed.assertHoldsFor(600*time.Millisecond, "second agent stands by", isFirstActive)
	stopFirst()
	bed.waitUntil("second agent takes over", func() bool { return bed.readWeights() == [3]int{0, 0, 256} })
}

func TestNewRejectsInvalidConfig(t *testing.T) {
	bed := newTestbed(t)
	web := httptest.NewServer(nil)
	defer web.Close()
	useCoordinator := func(c *Config) { c.Name, c.Strategy = "coordinator", findStrategy("coordinator") }
	renameServer := func(id int) func(*Config) {
		return func(c *Config) { c.Topology.Servers[id].Name = "other" }
	}
	for expected, mutate := range map[string]func(*Config){
		"must have only letters":               func(c *Config) { c.Backend = "edge;shutdown" },
		"needs an agent_address":               func(c *Config) { c.Broker = nil },
		"has level operator":                   func(c *Config) { c.HAProxy = []string{bed.joinPath("operator")} },
		"is not HAProxy's admin socket":        func(c *Config) { c.HAProxy = []string{web.Listener.Addr().String()} },
		"requires an HAProxy admin socket":     func(c *Config) { c.HAProxy = nil },
		"no `backend other`":                   func(c *Config) { renameServer(0)(c); c.Name = "other" },
		"`backend edge` has no `server other`": renameServer(2),
		`did you mean "edge"`:                  func(c *Config) { c.Name = "egde" },
		"gossip has no coordinator":            func(c *Config) { c.Name = "coordinator" },
		"takes no HAProxy socket":              useCoordinator,
		"can only set weights":                 func(c *Config) { c.Strategy = findStrategy("ewma") },
		"must be dot-separated tokens":         func(c *Config) { c.Subject = "fleet.>" },
	} {
		config := bed.newConfig("edge", findStrategy("gossip"))
		mutate(&config)
		if _, err := New(t.Context(), config); !strings.Contains(fmt.Sprint(err), expected) {
			t.Errorf("error = %v, expected %q", err, expected)
		}
	}
}

// The permissions are those of docs/agents.md.
func TestDocumentedPermissionsSuffice(t *testing.T) {
	bed := newTestbed(t)
	newUser := func(name, publish, subscribe string) *server.User {
		return &server.User{Username: name, Password: "secret", Permissions: &server.Permissions{
			Publish:   &server.SubjectPermission{Allow: []string{publish}},
			Subscribe: &server.SubjectPermission{Allow: []string{subscribe}},
		}}
	}
	bed.brokerOptions.Users = []*server.User{
		newUser("edge", "impatient.agents.*.edge.*", "impatient.agents.edge.>"),
		newUser("far", "impatient.agents.*.far.*", "impatient.agents.far.>"),
		newUser("no-subscribe", "impatient.agents.*.edge.*", "other"),
		newUser("no-publish", "other", "impatient.agents.edge.>"),
	}
	bed.startBroker()
	newConfigForUser := func(login, name string) Config {
		config := bed.newConfig(name, findStrategy("gossip"))
		config.Broker = netem.RemoteBroker(bed.broker.ClientURL(), nats.UserInfo(login, "secret"))
		return config
	}
	expectedErrors := map[string]string{
		"no-subscribe": "Subscription", "no-publish": "Publish", "unknown": "Authorization",
	}
	for login, expected := range expectedErrors {
		err := must(New(t.Context(), newConfigForUser(login, "edge"))).Run(t.Context())
		if !strings.Contains(fmt.Sprint(err), expected) {
			t.Errorf("%s: error = %v, expected %q", login, err, expected)
		}
	}
	bed.startClients()
	edge, _ := bed.startAgent(newConfigForUser("edge", "edge"))
	bed.startAgent(newConfigForUser("far", "far"))
	bed.waitUntil("the peer is reachable", func() bool { return readMetric(edge.metrics.peersReachable) == 1 })
	bed.waitUntil("edge relays", func() bool { return bed.readWeights()[2] > 0 })
}
