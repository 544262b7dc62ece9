package netemtest_test

import (
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestUntriggeredFaultIsLogged(t *testing.T) {
	const all, broker = netemtest.Any, netemtest.Broker
	for _, c := range []struct {
		name     string
		add      func(*netemtest.Network)
		expected string
	}{
		{"triggered", func(n *netemtest.Network) { n.On("core").Cut("a", "b") }, ""},
		{"triggered by acks", func(n *netemtest.Network) { n.On("$JS.ACK.>").Cut("b", broker) }, ""},
		{
			"backwards", func(n *netemtest.Network) { n.On("core").Cut("b", "a") },
			`On("core").Cut("b", "a") did not act: no message`,
		},
		{
			"low probability", func(n *netemtest.Network) { n.On("core").Loss("a", "b", 1e-9) },
			`did not act: messages matched its link`,
		},
		{
			"acks to Any", func(n *netemtest.Network) { n.On("$JS.ACK.>").Cut("b", all) },
			`Cut("b", Any) did not act on JetStream's traffic, such as "$JS.ACK.`,
		},
		{
			"on core only", func(n *netemtest.Network) { n.Partition([]string{"a"}, []string{"b"}) },
			`Partition([["a"] ["b"]]) did not act on JetStream's traffic`,
		},
		{
			"a client's message from Broker", func(n *netemtest.Network) { n.On("core").Cut(broker, "b") },
			`did not act on clients' messages, such as "core"`,
		},
		{"healed at once", func(n *netemtest.Network) { n.Hold("a", "b").Heal() }, `Hold("a", "b") did not act`},
		{
			"a misspelt freeze", func(n *netemtest.Network) { n.Freeze("typo") },
			`"typo" is named in the test, but never connected`,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			test := &fakeTest{TB: t}
			net := netemtest.New(test, netemtest.JetStream())
			a, b := net.Connect("a"), net.Connect("b")
			subscribe(t, b, "core")
			stream := must(newJetStream(b).CreateStream(t.Context(), jetstream.StreamConfig{
				Name: "jobs", Storage: jetstream.MemoryStorage,
			}))
			consumer := must(stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{}))
			c.add(net)
			publish(t, a, "core", "")
			publish(t, a, "jobs", "")
			requireNoError(t, must(consumer.Next()).Ack())
			test.runCleanups()
			requireContains(t, test.log.String(), c.expected)
			requireEqual(t, test.log.Len() == 0, c.expected == "")
			requireEqual(t, test.failed, false)
		})
	}
}

func TestInvalidArgumentFailsTest(t *testing.T) {
	for expected, invalidCall := range map[string]func(testing.TB){
		`unknown broker "broker-2": must be one of ["broker-1"]`: func(t testing.TB) {
			netemtest.New(t).Stop("broker-2")
		},
		"Kill needs a process": func(t testing.TB) { netemtest.New(t).Kill("broker-1") },
		"Sever needs two brokers": func(t testing.TB) {
			netemtest.New(t).Sever("broker-1", netemtest.Broker)
		},
		`unknown broker "a"`:                     func(t testing.TB) { netemtest.New(t).LameDuck("a") },
		`invalid client name "$broker"`:          func(t testing.TB) { netemtest.New(t).Disconnect(netemtest.Broker) },
		"cluster size must be at least 1, got 0": func(t testing.TB) { netemtest.New(t, netemtest.Cluster(0)) },
		"probability must be in [0, 1], got 2":   func(t testing.TB) { netemtest.New(t).Loss("a", "b", 2) },
		`"a" is in two groups`: func(t testing.TB) {
			netemtest.New(t).Partition([]string{"a"}, []string{"a"})
		},
	} {
		test := &fakeTest{TB: t}
		invalidCall(test)
		test.runCleanups()
		requireEqual(t, test.failed, true)
		requireContains(t, test.log.String(), expected)
	}
}

func TestClientMayUseSingleBrokerName(t *testing.T) {
	net, _, sub := newClientPair(t)
	cut := net.Cut("broker-1", "b")
	client := net.Connect("broker-1")
	publish(t, client, "x", "lost")
	cut.Heal()
	publish(t, client, "x", "kept")
	expectMessages(t, sub, "kept")
}

func TestFailureLogsSeedAndTraffic(t *testing.T) {
	t.Setenv("NETEMTEST_SEED", "42")
	test := &fakeTest{TB: t, failed: true}
	net, a, _ := newClientPair(test)
	net.Cut("a", "b")
	publish(t, a, "x", "lost")
	test.runCleanups()
	requireContains(t, test.log.String(), "NETEMTEST_SEED=42")
	requireContains(t, test.log.String(), `"a" -> "b"  "x"  partition`)
}

func TestStrictFailsOnUntriggeredFaults(t *testing.T) {
	const broker = netemtest.Broker
	for expected, addNoOpFault := range map[string]func(*netemtest.Network){
		`Disconnect("a") did not act`:      func(n *netemtest.Network) { n.URL("a"); n.Disconnect("a").Heal() },
		`Freeze("a") did not act`:          func(n *netemtest.Network) { n.URL("a"); n.Freeze("a").Heal() },
		`Freeze("broker-1") did not act`:   func(n *netemtest.Network) { n.Freeze("broker-1") },
		`Stop(Broker) did not act`:         func(n *netemtest.Network) { n.Restart() },
		`LameDuck("broker-1") did not act`: func(n *netemtest.Network) { n.StopBroker(); n.LameDuck("broker-1") },
		`Cut("a", "b") did not act`:        func(n *netemtest.Network) { n.Cut("a", "b") },
		`Duplicate("a", Broker) did not act`: func(n *netemtest.Network) {
			n.Cut("a", broker)
			n.Duplicate("a", broker, 1)
			_ = n.Connect("a").Publish("x", nil)
		},
	} {
		for _, strict := range []bool{false, true} {
			test := &fakeTest{TB: t}
			var options []netemtest.Option
			if strict {
				options = append(options, netemtest.Strict())
			}
			addNoOpFault(netemtest.New(test, options...))
			test.runCleanups()
			requireContains(t, test.log.String(), expected)
			requireEqual(t, test.failed, strict)
		}
	}
}

func TestTriggeredOutagesLogNothing(t *testing.T) {
	test := &fakeTest{TB: t}
	net, a, _ := newClientPair(test, netemtest.Strict())
	for _, name := range []string{"a", "b", "broker-1"} {
		frozen := net.Freeze(name)
		requireNoError(t, a.Publish("x", nil))
		requireEqual(t, frozen.Acted(), true)
		frozen.Heal()
	}
	net.Disconnect("a").Heal()
	net.Restart()
	test.runCleanups()
	requireEqual(t, test.log.String(), "")
}
