package netemtest

import (
	"cmp"
	"math/rand/v2"
	"os"
	"strconv"

	"github.com/nats-io/nats-server/v2/server"
)

// seedEnvVar overrides the default seed, with a number or "random".
const seedEnvVar = "NETEMTEST_SEED"

// config holds the values of the options. It is constant once [New] has applied them.
type config struct {
	seed          uint64
	brokerCount   int
	hasJetStream  bool
	isStrict      bool
	isRealTime    bool
	binary        *string // path of a nats-server, or nil for the embedded server
	trial         *trial  // nil outside Explore
	serverOptions []func(*server.Options)
}

// Option configures a network.
type Option func(*Network)

// Seed sets the seed of the random faults. The default is 1, or $NETEMTEST_SEED, which may be "random".
func Seed(seed uint64) Option { return func(n *Network) { n.config.seed = seed } }

// JetStream enables JetStream, including the key-value and object stores. File-backed streams persist
// across a broker restart.
func JetStream() Option { return func(n *Network) { n.config.hasJetStream = true } }

// Cluster runs brokerCount brokers with JetStream, named "broker-1", "broker-2" and so on, on ephemeral
// loopback ports. [New] returns when they have elected a leader.
func Cluster(brokerCount int) Option {
	return func(n *Network) { n.config.brokerCount, n.config.hasJetStream = brokerCount, true }
}

// ServerOptions calls edit on each broker's options before its first start. ServerName identifies the
// broker. The network overrides a cluster's addresses, routes, pooling and compression.
func ServerOptions(edit func(*server.Options)) Option {
	return func(n *Network) { n.config.serverOptions = append(n.config.serverOptions, edit) }
}

// Binary runs each broker as a process of the nats-server at path, which may be a name on $PATH.
// It enables [Network.Kill], and makes [Network.Freeze] suspend the process. The processes listen on
// loopback and end with the test.
//
// [ServerOptions] may set limits, timeouts, and a token or a user. Any other field fails the test; for
// those, set ConfigFile to a custom configuration file.
func Binary(path string) Option { return func(n *Network) { n.config.binary = &path } }

// RealTime makes [Explore] run its seeds on the wall clock, and not in a [Bubble]. It is for code that stops a bubble's
// clock, such as an ordered consumer, and for [Cluster] and [Network.URL]. A seed then fixes only the faults.
func RealTime() Option { return func(n *Network) { n.config.isRealTime = true } }

// Strict fails the test if one of its faults never triggers, or if no fault triggers in any seed of [Explore]. By
// default that is only logged.
func Strict() Option { return func(n *Network) { n.config.isStrict = true } }

func readDefaultSeed(t TB) uint64 {
	t.Helper()
	text := cmp.Or(os.Getenv(seedEnvVar), "1")
	if text == "random" {
		return rand.Uint64()
	}
	seed, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		t.Fatalf(`netemtest: %s must be a non-negative integer or "random", got %q`, seedEnvVar, text)
	}
	return seed
}
