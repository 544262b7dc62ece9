package tests

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/embedded"
)

func startNATSServer(t *testing.T, options *server.Options) *server.Server {
	t.Helper()
	options.Host, options.Port = "127.0.0.1", server.RANDOM_PORT
	broker := must(embedded.Start(options))
	t.Cleanup(func() { embedded.Stop(broker) })
	return broker
}

func TestDigestIsIndependentOfBroker(t *testing.T) {
	t.Parallel()
	args := formatArgs("--servers 20 --duration 10s --json")
	expected := runEmulate(t, args...)
	var nodes []*server.Server
	var urls []string
	for range 3 {
		options := &server.Options{
			Cluster: server.ClusterOpts{Name: "three", Host: "127.0.0.1", Port: server.RANDOM_PORT},
		}
		for _, node := range nodes {
			options.Routes = append(options.Routes, server.RoutesFromStr("nats://"+node.ClusterAddr().String())...)
		}
		nodes = append(nodes, startNATSServer(t, options))
		urls = append(urls, nodes[len(nodes)-1].ClientURL())
	}
	for nodes[0].NumRemotes()+nodes[1].NumRemotes()+nodes[2].NumRemotes() < 6 {
		time.Sleep(10 * time.Millisecond)
	}
	singleURL := startNATSServer(t, new(server.Options)).ClientURL()
	var runs []*process
	for _, url := range []string{singleURL, singleURL, strings.Join(urls, ",")} { // the first two share a broker
		runs = append(runs, newProcess(t, append(args, "--nats-url", url)...).start())
	}
	for n, run := range runs {
		if actual := run.requireExit(0); actual != expected {
			t.Errorf("run %d: unexpected result, digest %s", n, decodeJSON[cluster.Result](t, actual).Digest)
		}
	}
}

func TestLostOrUnreachableBrokerExits3(t *testing.T) {
	t.Parallel()
	broker := startNATSServer(t, new(server.Options))
	url := broker.ClientURL()
	args := formatArgs("--servers 20 --duration 10h --log-level info --nats-url %s", url)
	p := newProcess(t, args...).start().waitForStderr("started")
	embedded.Stop(broker)
	p.requireExit(3)
	assertContains(t, p.stderr, "the NATS broker failed")
	for _, command := range []string{"", "sweep", "worker"} {
		p := newProcess(t, formatArgs("%s --nats-url %s", command, url)...).start()
		p.requireExit(3)
		assertContains(t, p.stderr, "cannot connect to NATS")
	}
}

func TestSecretsAreAbsentFromOutput(t *testing.T) {
	t.Parallel()
	const secret = "s3cr3t"
	address := startNATSServer(t, &server.Options{Username: "u", Password: secret}).Addr()
	for natsArgs, status := range map[string]int{
		fmt.Sprintf("nats://u:%s@%s", secret, address):                  0,
		fmt.Sprintf("%s --user u --password %s", address, secret):       0,
		fmt.Sprintf("nats://u:%sx@%s", secret, address):                 3,
		fmt.Sprintf("nats://u:%s%%zz@%s", secret, address):              2,
		fmt.Sprintf("%s --password %s --creds absent", address, secret): 2,
	} {
		const format = "--servers 3 --duration 1s --log-level debug --out . --report r.html --trace t --nats-url %s"
		p := newProcess(t, formatArgs(format, natsArgs)...).start()
		output := p.requireExit(status) + p.stderr
		for _, file := range must(os.ReadDir(p.Dir)) {
			output += readFile(p.Dir, file.Name())
		}
		if strings.Contains(output, secret) {
			t.Errorf("--nats-url %s leaks the secret", natsArgs)
		}
	}
}

// startJetStreamBroker starts a broker with JetStream and the given configuration file lines.
func startJetStreamBroker(t *testing.T, lines string) *server.Server {
	t.Helper()
	options := must(server.ProcessConfigFile(writeTempFile(t, "nats.conf", lines)))
	options.JetStream, options.StoreDir = true, t.TempDir()
	return startNATSServer(t, options)
}

func TestWorkersMatchLocalSweepWithDocumentedPermissions(t *testing.T) {
	t.Parallel()
	doc := readFile(repoRoot, "docs", "external-nats.md")
	block := regexp.MustCompile("(?s)```\n(permissions: .*?)```").FindStringSubmatch(doc)
	if block == nil {
		t.Fatal("docs/external-nats.md has no permissions block")
	}
	broker := startJetStreamBroker(t, fmt.Sprintf("authorization { users: [{user: ann, password: pw, %s}] }", block[1]))
	url := "nats://ann:pw@" + broker.Addr().String()
	args := append(formatArgs("sweep --seeds 3 --duration 3s --strategy gossip,fixed,ewma --json"),
		"--fleet", getExamplePath("fleet.csv"), "--latency", getExamplePath("latency.csv"),
		"--demand", writeTempFile(t, "demand.csv", "time,value\n0,1\n10,1.2\n"),
		"--weights", writeTempFile(t, "weights.csv", "from,to,weight\nvirginia,oregon,1\n"))
	args = append(args, formatArgs("--timeout 300ms --retries 1 --dispatch random --knowledge measured")...)

	remote := newProcess(t, append(args, "--nats-url", url)...).start().waitForStderr("no worker is running")
	worker := newProcess(t, "worker", "--nats-url", url).start()
	if remote.requireExit(0) != runEmulate(t, args...) {
		t.Error("the results differ from a local sweep's")
	}
	if stats := must(broker.Jsz(nil)); stats.Streams != 1 || stats.Consumers > 0 || stats.Messages > 0 {
		t.Errorf("leaked %d consumers and %d messages in %d streams", stats.Consumers, stats.Messages, stats.Streams)
	}
	requireNoError(t, worker.Process.Signal(os.Interrupt))
	worker.requireExit(130)
	if stderr := worker.stderr + remote.stderr; strings.Contains(stderr, "warning") {
		t.Error(stderr)
	}
	runEmulate(t, formatArgs("--servers 3 --duration 1s --nats-url %s", url)...)
}

func TestSweepWithoutJetStreamExits3(t *testing.T) {
	t.Parallel()
	url := startNATSServer(t, new(server.Options)).ClientURL()
	for _, command := range []string{"sweep --servers 3", "worker"} {
		p := newProcess(t, formatArgs("%s --nats-url %s", command, url)...).start()
		p.requireExit(3)
		assertContains(t, p.stderr, "has no JetStream")
	}
}
