package cli

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/ui/perfetto"
	"github.com/impatient-lab/impatient/scenarios"
)

// traceFlags selects what a run writes to its trace.
type traceFlags struct {
	path, format, requests string
	from, to               time.Duration
	servers                []string
}

func (t *traceFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&t.path, "trace", "", "write every message, change of a table and fault to a `file`; - is stdout")
	addChoiceFlag(flags, &t.format, "trace-format", "JSON Lines, or a file for ui.perfetto.dev", "jsonl", "perfetto")
	addChoiceFlag(flags, &t.requests, "trace-requests", "the single requests to trace", "none", "failed", "all")
	flags.DurationVar(&t.from, "trace-from", 0, "trace nothing before this time")
	flags.DurationVar(&t.to, "trace-to", 0, "trace nothing after this time")
	flags.StringSliceVar(&t.servers, "trace-servers", nil,
		"trace only what involves this `list` of servers, zones or regions")
}

func (t *traceFlags) isStdout() bool { return t.path == "-" || t.path == "/dev/stdout" }

func (t *traceFlags) validate(flags *pflag.FlagSet, duration time.Duration) error {
	for _, name := range []string{"trace-format", "trace-requests", "trace-from", "trace-to", "trace-servers"} {
		if flags.Changed(name) && t.path == "" {
			return fmt.Errorf("--%s needs --trace", name)
		}
	}
	if t.from < 0 || t.from > min(cmp.Or(t.to, duration), duration) {
		return fmt.Errorf("--trace-from must be from 0s to --trace-to and to the run's %v, got %v and %v", duration, t.from,
			t.to)
	}
	return nil
}

// runScenario runs the scenario and writes the trace, if there is one. The result is nil after a runtime error.
func (t *traceFlags) runScenario(
	ctx context.Context, scenario scenarios.Scenario, options cluster.Options,
) (*cluster.Result, error) {
	if t.path == "" {
		return cluster.Run(ctx, scenario, options)
	}
	var file io.WriteCloser = &safe.LazyFile{Path: t.path}
	if t.isStdout() {
		file = os.Stdout
	}
	buffer := bufio.NewWriterSize(file, 1<<16)
	options.TraceFrom, options.TraceTo, options.TraceServers, options.TraceRequests = t.from, t.to, t.servers, t.requests
	writer := perfetto.NewWriter(buffer)
	if t.format == "perfetto" {
		options.Watch, options.TraceBodies = writer.AddEvent, true
		options.Sampled = t.newCounterRecorder(writer, options.Sampled)
	} else {
		options.Trace = buffer
	}
	result, err := cluster.Run(ctx, scenario, options)
	var writeErr error
	if result != nil {
		_, _ = file.Write(nil) // creates the file even if the run had no event
		if t.format == "perfetto" {
			writeErr = writer.Finish(min(result.Replay.Duration, cmp.Or(t.to, faults.Never)))
		}
	}
	if writeErr = cmp.Or(writeErr, buffer.Flush(), file.Close()); writeErr != nil {
		return nil, writeErr
	}
	return result, err
}

// newCounterRecorder returns a callback for samples that calls next too, unless that is nil.
func (t *traceFlags) newCounterRecorder(writer *perfetto.Writer, next func(*cluster.Cluster)) func(*cluster.Cluster) {
	names := t.servers
	if names == nil {
		names = []string{faults.AllServers}
	}
	return func(c *cluster.Cluster) {
		if next != nil {
			next(c)
		}
		if c.Now() >= t.from && c.Now() <= cmp.Or(t.to, faults.Never) {
			ids, _ := c.Topology().Roster.Find(names) // the cluster has validated them
			writer.AddCounters(c, slices.DeleteFunc(ids, func(id int) bool { return id >= len(c.Topology().Servers) }))
		}
	}
}
