//go:build unix

package netemtest_test

import (
	"encoding/binary"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// elapsedTime accumulates wall and CPU time. On a busy machine only the CPU time is reliable.
type elapsedTime struct{ wall, cpu time.Duration }

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func (c *elapsedTime) measure(work func()) {
	wall, cpu := time.Now(), cpuTime()
	work()
	c.wall += time.Since(wall)
	c.cpu += cpuTime() - cpu
}

// BenchmarkStart starts a network, connects a client, and stops both.
func BenchmarkStart(b *testing.B) {
	var total elapsedTime
	for b.Loop() {
		total.measure(func() {
			test := &fakeTest{TB: b}
			netemtest.New(test).Connect("a")
			test.runCleanups()
		})
	}
	b.ReportMetric(total.cpu.Seconds()*1000/float64(b.N), "cpu-ms/op")
}

// BenchmarkThroughput reports the rate of 120-byte messages, each different, as a share of a plain
// broker's in the same run.
func BenchmarkThroughput(b *testing.B) {
	const messages, window = 100_000, 1000
	compareWithPlain(b, messages, func(connect connectFunc) func() {
		sender, receiver, arrived := connect("a"), connect("b"), make(chan bool, 4)
		count, payload := 0, make([]byte, 120)
		must(receiver.Subscribe("x", func(*nats.Msg) {
			count++
			if count%window == 0 {
				arrived <- true
			}
		}))
		requireNoError(b, receiver.Flush())
		return func() {
			for n := 1; n <= messages; n++ {
				binary.LittleEndian.PutUint64(payload, uint64(n))
				_ = sender.Publish("x", payload)
				if n%window == 0 && n > window {
					<-arrived
				}
			}
			<-arrived
		}
	})
}

// BenchmarkRequests does the same for requests, one at a time.
func BenchmarkRequests(b *testing.B) {
	const requests = 2000
	compareWithPlain(b, requests, func(connect connectFunc) func() {
		requester, responder := connect("a"), connect("b")
		must(responder.Subscribe("x", func(msg *nats.Msg) { _ = msg.Respond(msg.Data) }))
		requireNoError(b, responder.Flush())
		return func() {
			for range requests {
				must(requester.Request("x", []byte("hello"), testTimeout))
			}
		}
	})
}

// BenchmarkIdenticalPayloads has two clients alternately publish the same message.
func BenchmarkIdenticalPayloads(b *testing.B) {
	const messages = 2000
	compareWithPlain(b, messages, func(connect connectFunc) func() {
		senders, sub := []*nats.Conn{connect("a"), connect("b")}, subscribe(b, connect("c"), "x")
		return func() {
			for n := range messages {
				requireNoError(b, senders[n%2].Publish("x", nil))
				must(sub.NextMsg(testTimeout))
			}
		}
	})
}

// BenchmarkHeartbeats has 200 clients send the same heartbeat to one subscriber, or to all.
func BenchmarkHeartbeats(b *testing.B) {
	const clients = 200
	for _, c := range []struct {
		name             string
		listeners, burst int
		fault            bool
	}{
		{"to one", 1, 1, false}, {"to one in bursts", 1, 50, false}, {"to all", clients, 1, false},
		{"under a fault", 1, 1, true},
	} {
		prepare := func(connect connectFunc) func() {
			var conns []*nats.Conn
			var received sync.WaitGroup
			for n := range clients {
				conns = append(conns, connect(strconv.Itoa(n)))
				subject := map[bool]string{true: "heartbeat", false: "commands"}[n < c.listeners]
				must(conns[n].Subscribe(subject, func(*nats.Msg) { received.Done() }))
				requireNoError(b, conns[n].Flush())
			}
			return func() {
				received.Add(clients * c.listeners * c.burst)
				for _, conn := range conns {
					for range c.burst {
						_ = conn.Publish("heartbeat", []byte("alive"))
					}
				}
				received.Wait()
			}
		}
		network := func(b *testing.B) *netemtest.Network {
			net := netemtest.New(b)
			if c.fault {
				net.Delay("7", netemtest.Any, 1)
			}
			return net
		}
		b.Run(c.name+"/Connect", func(b *testing.B) {
			compareRuns(b, clients*c.burst, prepare(newPlainConnector(b, server.Options{})),
				prepare(network(b).Connect))
		})
		b.Run(c.name+"/URL", func(b *testing.B) {
			compareRuns(b, clients*c.burst, prepare(newPlainTCPConnector(b)), prepare(newURLConnector(b, network(b))))
		})
	}
}

func newPlainTCPConnector(b *testing.B) connectFunc {
	url := startPlainServer(b, server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT}).ClientURL()
	return func(string, ...nats.Option) *nats.Conn {
		conn := must(nats.Connect(url))
		b.Cleanup(conn.Close)
		return conn
	}
}

func compareWithPlain(b *testing.B, messages int, prepare func(connectFunc) func()) {
	compareRuns(b, messages, prepare(newPlainConnector(b, server.Options{})), prepare(netemtest.New(b).Connect))
}

func compareRuns(b *testing.B, messages int, onPlain, onNetwork func()) {
	var plain, relayed elapsedTime
	for b.Loop() {
		plain.measure(onPlain)
		relayed.measure(onNetwork)
	}
	b.ReportMetric(float64(b.N*messages)/plain.wall.Seconds(), "plain-msg/s")
	b.ReportMetric(float64(b.N*messages)/relayed.wall.Seconds(), "msg/s")
	b.ReportMetric(plain.wall.Seconds()/relayed.wall.Seconds(), "of-plain")
	b.ReportMetric(plain.cpu.Seconds()/relayed.cpu.Seconds(), "of-plain-by-cpu")
}

// BenchmarkBacklog reports the CPU time per held message, for each backlog size.
func BenchmarkBacklog(b *testing.B) {
	for _, size := range []int{500, 5000, 50_000} {
		b.Run(strconv.Itoa(size), func(b *testing.B) {
			net, a, sub := newClientPair(b)
			payloads := numberedPayloads(size)
			var total elapsedTime
			for b.Loop() {
				total.measure(func() {
					hold := net.Hold("a", "b")
					publish(b, a, "x", payloads...)
					hold.Heal()
					expectMessages(b, sub, payloads...)
				})
			}
			b.ReportMetric(float64(total.cpu.Nanoseconds())/float64(b.N*size), "cpu-ns/msg")
		})
	}
}
