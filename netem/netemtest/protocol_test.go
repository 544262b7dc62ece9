package netemtest_test

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// Close flushes the write buffer, so a client may publish and close without Flush, even while it is
// receiving messages.
func TestPublishThenCloseLosesNothing(t *testing.T) {
	runOnPlainAndRelayed(t, func(t *testing.T, connect connectFunc) {
		const rounds, perRound = 40, 100
		sub := subscribe(t, connect("collector"), "logs")
		for range rounds {
			job := connect("job")
			subscribe(t, job, "logs")
			for _, text := range numberedPayloads(perRound) {
				requireNoError(t, job.Publish("logs", []byte(text)))
			}
			job.Close()
		}
		receiveN(t, sub, rounds*perRound)
	})
}

// The broker sees the headers: for a Nats-Trace-Only message it sends a trace and does not deliver it.
func TestBrokerHandlesTraceHeaders(t *testing.T) {
	runOnPlainAndRelayed(t, func(t *testing.T, connect connectFunc) {
		a := connect("a")
		orders, traces := subscribe(t, connect("b"), "orders"), subscribe(t, a, "traces")
		requireNoError(t, a.PublishMsg(&nats.Msg{
			Subject: "orders", Data: []byte("probe"), Header: nats.Header{
				"Nats-Trace-Dest": {"traces"}, "Nats-Trace-Only": {"true"},
			},
		}))
		publish(t, a, "orders", "real")
		if actual := receiveN(t, orders, 1)[0]; actual != "real" {
			t.Errorf("received %q, expected \"real\"", actual)
		}
		receiveN(t, traces, 1)
	})
}

func TestPortRefusesDuringOutage(t *testing.T) {
	network := netemtest.New(t)
	url := network.URL("a")
	for _, add := range []func() *netemtest.Fault{network.StopBroker,
		func() *netemtest.Fault { return network.Disconnect("a") }} {
		outage := add()
		if _, err := nats.Connect(url); !errors.Is(err, nats.ErrNoServers) {
			t.Fatalf("got %v, expected %v", err, nats.ErrNoServers)
		}
		outage.Heal()
		must(nats.Connect(url)).Close()
	}
}

// dialRaw opens a TCP connection to url and writes text to it.
func dialRaw(t *testing.T, url, text string) *net.TCPConn {
	conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(url, "nats://"))).(*net.TCPConn)
	t.Cleanup(func() { _ = conn.Close() })
	requireNoError(t, conn.SetDeadline(time.Now().Add(testTimeout)))
	must(io.WriteString(conn, text))
	return conn
}

// For unusual and malformed input, the responses and the disconnect match a plain broker's.
func TestWireProtocolMatchesPlainBroker(t *testing.T) {
	const handshake, invalidVerb = "CONNECT {\"verbose\":false,\"headers\":true}\r\nSUB > 1\r\n", "BYE\r\n"
	plain := startPlainServer(t, server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, MaxPayload: 64,
	}).ClientURL()
	relayed := netemtest.New(t, netemtest.ServerOptions(func(o *server.Options) { o.MaxPayload = 64 })).URL("a")
	for name, text := range map[string]string{
		"verbose":         "CONNECT {\"verbose\":true}\r\nSUB x 1\r\nPUB x 1\r\na\r\nPING\r\n" + invalidVerb,
		"no CONNECT":      "SUB x 1\r\nPUB x 0\r\n\r\n" + invalidVerb,
		"case and blanks": handshake + "pUb\tx  r \t02 \r\nhi\r\nping\n" + invalidVerb,
		"verbs in payload": handshake + "PUB x 6\r\nPING\r\n\r\nHPUB x 12 18\r\nNATS/1.0\r\n\r\nPONG\r\n\r\n" +
			invalidVerb,
		"unknown verb":         handshake + "G",
		"no size":              handshake + "PUB x\r\n",
		"negative size":        handshake + "PUB x -1\r\n",
		"too many arguments":   handshake + "PUB x y z 1\r\na\r\n",
		"too large":            handshake + "PUB x 65\r\n",
		"payload exceeds size": handshake + "PUB x 1\r\nabc\r\n",
		"header beyond size":   handshake + "HPUB x 9 3\r\nabc\r\n",
		"line too long":        handshake + "PUB " + strings.Repeat("x", 4200),
	} {
		t.Run(name, func(t *testing.T) {
			readResponses := func(url string) string {
				lines := bufio.NewReader(dialRaw(t, url, text))
				must(lines.ReadString('\n'))
				rest, err := io.ReadAll(lines)
				if errors.Is(err, os.ErrDeadlineExceeded) {
					t.Fatalf("the broker did not close the connection after %q", rest)
				}
				return string(rest)
			}
			requireEqual(t, readResponses(relayed), readResponses(plain))
		})
	}
}

func TestHalfClosedClientReceivesResponses(t *testing.T) {
	raw := dialRaw(t, netemtest.New(t).URL("a"), "CONNECT {\"verbose\":false}\r\nSUB x 1\r\nPUB x 2\r\nhi\r\nPING\r\n")
	requireNoError(t, raw.CloseWrite())
	_, responses, _ := strings.Cut(string(must(io.ReadAll(raw))), "\n")
	requireEqual(t, responses, "MSG x 1 2\r\nhi\r\nPONG\r\n")
}

func TestInfoHasClientIP(t *testing.T) {
	conn := must(nats.Connect(netemtest.New(t).URL("a")))
	defer conn.Close()
	requireEqual(t, must(conn.GetClientIP()).String(), "127.0.0.1")
}
