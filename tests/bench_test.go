//go:build unix

package tests

import (
	"log/slog"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/netem"
)

// measureBaselineRate returns the upper bound on messages per second: 120-byte messages through the embedded
// broker into 200 no-op actors, with 1,000 in flight.
func measureBaselineRate(b *testing.B) float64 {
	const messages, actors, inFlight, batch = 1_000_000, 200, 1000, 100
	broker := must(netem.StartBroker())
	defer broker.Close()
	conn := must(broker.Connect())
	defer conn.Close()
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }))
	defer system.Shutdown()
	batchSlots, received := make(chan bool, inFlight/batch), 0
	props := actor.PropsFromFunc(func(ctx actor.Context) {
		if _, isMessage := ctx.Message().(*nats.Msg); isMessage {
			if received++; received%batch == 0 {
				<-batchSlots
			}
		}
	}, actor.WithDispatcher(actor.NewSynchronizedDispatcher(300)))
	subjects, pids := make([]string, actors), map[string]*actor.PID{}
	for n := range subjects {
		subjects[n] = "pipe." + strconv.Itoa(n)
		pids[subjects[n]] = system.Root.Spawn(props)
	}
	must(conn.Subscribe("pipe.*", func(msg *nats.Msg) { system.Root.Send(pids[msg.Subject], msg) }))
	requireNoError(b, conn.Flush())
	payload, started := make([]byte, 120), time.Now()
	for n := range messages {
		if n%batch == 0 {
			batchSlots <- true
		}
		_ = conn.Publish(subjects[n%actors], payload)
	}
	for range cap(batchSlots) {
		batchSlots <- true
	}
	return messages / time.Since(started).Seconds()
}

func BenchmarkBarePipe(b *testing.B) {
	total := 0.0
	for b.Loop() {
		total += measureBaselineRate(b)
	}
	b.ReportMetric(total/float64(b.N), "msg/s")
}

// resourceUsage is measured over a whole process.
type resourceUsage struct {
	wallS, cpuS, peakMB, messages float64
}

func measureProcess(b *testing.B, program, args string) resourceUsage {
	p := newProcess(b, formatArgs("%s --json", args)...)
	p.Path = program
	started := time.Now()
	output := p.start().requireExit(0)
	c := resourceUsage{
		wallS:  time.Since(started).Seconds(),
		cpuS:   (p.ProcessState.UserTime() + p.ProcessState.SystemTime()).Seconds(),
		peakMB: getPeakMemoryMB(p),
	}
	for _, s := range decodeJSON[cluster.Result](b, output).Strategies {
		c.messages += float64(s.Messages.ThroughNATS)
	}
	return c
}

// BenchmarkRun times the whole process, and measures the baseline rate just before and after it.
func BenchmarkRun(b *testing.B) {
	for _, run := range []struct{ name, args string }{
		{"200", "--servers 200"},
		{"200-flows", "--requests off"},
		{"200-ten-times-as-long", "--duration 750s"},
		{"2000-gossip", "--servers 2000 --strategy gossip --requests off"},
	} {
		b.Run(run.name, func(b *testing.B) { benchmarkAgainstBaseline(b, run.args) })
	}
}

func benchmarkAgainstBaseline(b *testing.B, args string) {
	var seconds, messages, baselineRate, peakMB float64
	for b.Loop() {
		baselineRate += measureBaselineRate(b) / 2
		c := measureProcess(b, binaryPath, args)
		baselineRate += measureBaselineRate(b) / 2
		seconds += c.wallS
		messages += c.messages
		peakMB = max(peakMB, c.peakMB)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(seconds/float64(b.N), "s/run")
	b.ReportMetric(messages/seconds, "msg/s")
	b.ReportMetric(messages/seconds/(baselineRate/float64(b.N)), "of-pipe")
	b.ReportMetric(peakMB, "peak-MB")
}

func getPeakMemoryMB(p *process) float64 {
	peak := float64(p.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1e6
	if runtime.GOOS == "darwin" { // Maxrss is in bytes on Darwin, and in KiB elsewhere
		return peak
	}
	return peak * 1024
}
