package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/brokerapi"
	"github.com/impatient-lab/impatient/internal/ui/live"
)

const brokerHelp = `Runs a real NATS broker, or a cluster, with an HTTP API that injects faults from tests in any
language. The first line of output is the API's address. Bodies are JSON.

  POST /clients {"name": "a"}                             returns that client's NATS address
  POST /faults {"kind": "cut", "from": "a", "to": "b"}    returns the fault's id
  DELETE /faults/ID                                       heals it, and reports whether it triggered
  POST /storms {"duration": "10s", "seed": 7}             starts random faults in the background
  GET /faults                                             lists the active faults
  POST /reset                                             heals all faults, and ends all storms
  GET /counts?from=a&to=b

The other kinds are hold, loss, duplicate, reorder, delay, jitter, bandwidth, partition, disconnect,
freeze, stop, lame-duck, kill and sever. docs/netemtest.md has their fields.`

const maxBrokers = 15

func newBrokerCommand() *cobra.Command {
	var address string
	var exitsOnStdinClose bool
	config := brokerapi.Config{Log: func(line string) { logf("%s", line) }}
	command := &cobra.Command{
		Use: "broker", Short: "Run a faulty NATS for your tests, controlled over HTTP", Args: limitArgCount(0, 0),
		Long: brokerHelp, Example: "  emulate broker --jetstream\n  emulate broker --cluster 3 --binary nats-server",
	}
	flags := command.Flags()
	flags.StringVar(&address, "listen", "127.0.0.1:0", "a loopback `address`; port 0 picks a free one")
	flags.BoolVar(&config.JetStream, "jetstream", false, "enable streams, key-value and object stores")
	flags.IntVar(&config.Brokers, "cluster", 1, "the `number` of brokers; more than one have JetStream")
	flags.Uint64Var(&config.Seed, "seed", 1, "seed of the random faults")
	flags.StringVar(&config.Binary, "binary", "", "run the brokers as processes of this `nats-server`")
	flags.BoolVar(&exitsOnStdinClose, "exit-on-stdin-close", false,
		"exit with status 0 when stdin closes, so that the broker cannot outlive a test that crashes")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if config.Brokers < 1 || config.Brokers > maxBrokers {
			return fmt.Errorf("--cluster must be in [1, %d], got %d", maxBrokers, config.Brokers)
		}
		address, err := resolveLoopbackAddress(address, "the API")
		if err != nil {
			return err
		}
		ctx := command.Context()
		listener, err := listenTCP(ctx, address)
		if err != nil {
			return err
		}
		defer listener.Close()
		if config.Brokers > 1 {
			logf("Starting %d brokers, which must elect a leader...", config.Brokers)
		}
		server, err := brokerapi.Start(config)
		if err != nil {
			return err
		}
		defer server.Close()
		fmt.Printf("http://%s\n", listener.Addr())
		logf("POST /clients returns a NATS address, and POST /faults injects a fault. Ctrl-C stops the broker.")
		serveCtx, stop := context.WithCancel(ctx)
		defer stop()
		if exitsOnStdinClose {
			go func() {
				_, _ = io.Copy(io.Discard, os.Stdin) // an error also ends the input
				stop()
			}()
		}
		return classifyRunError(cmp.Or(serveAPI(serveCtx, listener, server), ctx.Err()))
	}
	return command
}

func serveAPI(ctx context.Context, listener net.Listener, api http.Handler) error {
	guarded := brokerapi.WithJSONErrors(live.GuardHandler(api))
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength == 0 && r.Header.Get("Content-Type") == "" { // POST /reset needs no body
			r.Header.Set("Content-Type", "application/json")
		}
		guarded.ServeHTTP(w, r)
	})
	httpServer := &http.Server{Handler: handler, ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	context.AfterFunc(ctx, func() { httpServer.Close() })
	if err := httpServer.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
