//go:build linux

package netemtest_test

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// natsServerPath builds nats-server at the version in go.mod, into the Go build cache.
var natsServerPath = sync.OnceValue(func() string {
	command := exec.CommandContext(context.Background(), "go", "tool", "-n", "nats-server")
	command.Stderr = os.Stderr
	return strings.TrimSpace(string(must(command.Output())))
})

// readProcessStates returns the state letter of each process whose arguments contain dir.
func readProcessStates(dir string) (states string) {
	for _, path := range must(filepath.Glob("/proc/[0-9]*/cmdline")) {
		if arguments, _ := os.ReadFile(path); bytes.Contains(arguments, []byte(dir)) {
			stat, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "stat"))
			_, state, _ := strings.Cut(string(stat), ") ")
			states += strings.NewReplacer("R", "S", "D", "S").Replace(state[:min(1, len(state))])
		}
	}
	return states
}

func tempDirRoot(t *testing.T) string { return filepath.Dir(t.TempDir()) + "/" }

func TestProcessPauseKillAndCleanup(t *testing.T) {
	t.Parallel()
	var dir string
	t.Run("inner", func(t *testing.T) {
		dir = tempDirRoot(t)
		net, a, sub := newClientPair(t, netemtest.Binary(natsServerPath()), netemtest.JetStream(), netemtest.Strict())
		js := newJetStream(a)
		stream := must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept"}))
		must(js.Publish(t.Context(), "kept", nil))

		frozen := net.Freeze("broker-1")
		requireEqual(t, readProcessStates(dir), "T")
		requireNoError(t, a.Publish("x", []byte("waited")))
		requireEqual(t, net.Counts("a", netemtest.Broker).Waiting, 1)
		frozen.Heal()
		requireEqual(t, readProcessStates(dir), "S")
		requirePayloads(t, receivePending(t, sub), "waited")

		// A graceful shutdown ends a pull request; SIGKILL does not.
		config := jetstream.ConsumerConfig{Durable: "c", DeliverPolicy: jetstream.DeliverNewPolicy}
		consumer := must(stream.CreateConsumer(t.Context(), config))
		for _, killed := range []bool{false, true} {
			responses := subscribe(t, a, nats.NewInbox())
			requireNoError(t, a.PublishRequest("$JS.API.CONSUMER.MSG.NEXT.kept.c", responses.Subject, nil))
			waitUntil(t, func() bool { return must(consumer.Info(t.Context())).NumWaiting == 1 })
			stopBroker := map[bool]func(string) *netemtest.Fault{false: net.Stop, true: net.Kill}[killed]
			down := stopBroker("broker-1")
			requireEqual(t, readProcessStates(dir), "")
			requireEqual(t, len(receivePending(t, responses)) == 0, killed)
			down.Heal()
		}
		requireEqual(t, must(js.Publish(t.Context(), "kept", nil)).Sequence, 2)

		net.Freeze("broker-1")
		requireNoError(t, a.Publish("x", nil))
	})
	requireEqual(t, readProcessStates(dir), "")
}

func TestProcessExitsWhenTestIsKilled(t *testing.T) {
	t.Parallel()
	if binary := os.Getenv("CHILD_NATS_SERVER"); binary != "" {
		netemtest.New(t, netemtest.Binary(binary)).Freeze("broker-1")
		fmt.Println("ready")
		time.Sleep(testTimeout)
		return
	}
	dir := t.TempDir()
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "CHILD_NATS_SERVER="+natsServerPath(), "TMPDIR="+dir, "GOTMPDIR="+dir)
	out := bufio.NewReader(must(child.StdoutPipe()))
	requireNoError(t, child.Start())
	requireEqual(t, must(out.ReadString('\n')), "ready\n")
	requireEqual(t, readProcessStates(dir), "T")
	requireNoError(t, child.Process.Kill())
	_ = child.Wait()
	waitUntil(t, func() bool { return readProcessStates(dir) == "" })
}

func TestProcessUsesOptionsAndConfigFile(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "my config.conf")
	requireNoError(t, os.WriteFile(file, []byte(accountsConfig+"listen: 127.0.0.1:1\n"), 0o600))
	net := netemtest.New(t, netemtest.Binary(natsServerPath()), netemtest.ServerOptions(func(o *server.Options) {
		o.ConfigFile, o.MaxPayload, o.LameDuckGracePeriod = file, 1024, 10*time.Millisecond
	}))
	checkRandomCuts(t, net)

	warned := make(chan bool, 1)
	a := net.Connect("a", nats.LameDuckModeHandler(func(*nats.Conn) { warned <- true }))
	requireEqual(t, a.MaxPayload(), 1024)
	lameDuck := net.LameDuck("broker-1")
	<-warned
	lameDuck.Heal()
	requireEqual(t, a.IsConnected(), true)
}

func TestProcessUsesToken(t *testing.T) {
	t.Parallel()
	const token = `$a "b" \c`
	net := netemtest.New(t, netemtest.Binary(natsServerPath()), netemtest.JetStream(),
		netemtest.ServerOptions(func(o *server.Options) {
			o.Authorization, o.JetStreamDomain, o.SyncAlways = token, "hub", true
		}))
	requireEqual(t, must(newJetStream(net.Connect("a", nats.Token(token))).AccountInfo(t.Context())).Domain, "hub")
	if _, err := nats.Connect(net.URL("stranger")); !errors.Is(err, nats.ErrAuthorization) {
		t.Fatalf("got %v, expected ErrAuthorization", err)
	}
}

func TestProcessStartErrors(t *testing.T) {
	t.Parallel()
	binaryOptions := func(edit func(*server.Options)) []netemtest.Option {
		return []netemtest.Option{netemtest.Binary(natsServerPath()), netemtest.ServerOptions(edit)}
	}
	for expected, options := range map[string][]netemtest.Option{
		`cannot run Binary("/no/such/file")`:                  {netemtest.Binary("/no/such/file")},
		"false did not start as a nats-server: exit status 1": {netemtest.Binary("false")},
		"cannot be higher than max_pending": binaryOptions(func(o *server.Options) {
			o.MaxPayload, o.MaxPending = 2048, 1024
		}),
		"ServerOptions sets Accounts": binaryOptions(mapOldToX),
	} {
		test := &fakeTest{TB: t}
		netemtest.New(test, options...)
		test.runCleanups()
		requireContains(t, test.log.String(), expected)
	}
}

func TestProcessCluster(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for elections")
	}
	t.Parallel()
	dir := tempDirRoot(t)
	net := netemtest.New(t, netemtest.Binary(natsServerPath()), netemtest.Cluster(3), netemtest.Strict())
	js := newJetStream(net.Connect("shop"))
	stream := must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept", Replicas: 3}))
	must(js.Publish(t.Context(), "kept", nil))

	down := net.Kill(stream.CachedInfo().Cluster.Leader)
	requireEqual(t, readProcessStates(dir), "SS")
	ack := retryUntilSuccess(func(ctx context.Context) (*jetstream.PubAck, error) {
		return js.Publish(ctx, "kept", nil, jetstream.WithMsgID("second"))
	})
	requireEqual(t, ack.Sequence, 2)
	down.Heal()
	requireEqual(t, readProcessStates(dir), "SSS")
	checkSeveredRoute(t, net)
}
