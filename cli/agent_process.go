package cli

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/impatient-lab/impatient/node"
)

// superviseAgent runs the agent until ctx is done. On SIGHUP it reads the files again, and replaces the agent if the
// new configuration is valid.
func (a *agentCommand) superviseAgent(ctx context.Context, args []string, config node.Config) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	agent, registry, err := a.createAgent(ctx, config, true)
	if ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}
	for {
		a.registry.Store(registry)
		runCtx, stop := context.WithCancel(ctx)
		done := make(chan error, 1)
		go func(agent *node.Agent) { done <- agent.Run(runCtx) }(agent)
		for agent = nil; agent == nil; {
			select {
			case err := <-done:
				stop()
				return withExitStatus(exitRuntimeError, err)
			case <-hangups:
				agent, registry = a.reloadAgent(ctx, args)
			}
		}
		stop()
		if err := <-done; err != nil || ctx.Err() != nil {
			return withExitStatus(exitRuntimeError, err)
		}
	}
}

// reloadAgent returns nil if the files or HAProxy's configuration are invalid.
func (a *agentCommand) reloadAgent(ctx context.Context, args []string) (*node.Agent, *prometheus.Registry) {
	const reloadTimeout = 30 * time.Second
	ctx, cancel := context.WithTimeout(ctx, reloadTimeout)
	defer cancel()
	config, err := a.buildConfig(ctx, args)
	if err == nil {
		agent, registry, createErr := a.createAgent(ctx, config, false)
		if err = createErr; err == nil {
			a.Log.Info().Msg("SIGHUP: restarting with the files as they are now")
			return agent, registry
		}
	}
	a.Log.Error().Err(err).Msg("SIGHUP: cannot reload; keeping the previous configuration")
	return nil, nil
}

// createAgent serves the new agent's metrics at once if isFirst, so that they show a wait for HAProxy.
func (a *agentCommand) createAgent(
	ctx context.Context, config node.Config, isFirst bool,
) (*node.Agent, *prometheus.Registry, error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	if config.Metrics = registry; isFirst {
		a.registry.Store(registry)
	}
	agent, err := node.New(ctx, config)
	return agent, registry, err
}

func (a *agentCommand) serveMetrics(ctx context.Context) (*http.Server, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", a.metricsAddress)
	if err != nil {
		return nil, fmt.Errorf("--metrics takes a free address, such as 127.0.0.1:9464: %w", err)
	}
	a.registry.Store(prometheus.NewRegistry())
	routes := http.NewServeMux()
	routes.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		promhttp.HandlerFor(a.registry.Load(), promhttp.HandlerOpts{}).ServeHTTP(w, r)
	})
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // returns when the server is closed
	a.Log.Info().Str("url", "http://"+listener.Addr().String()+"/metrics").Msg("serving metrics")
	return server, nil
}
