package scenarios

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/liveness"
	"github.com/impatient-lab/impatient/internal/topology"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// YAML encodes the scenario as a self-contained file, with every setting, and its fleet, latencies, weights and demand
// trace inline.
// It fails on a load function that package balance does not define.
func (s Scenario) YAML() ([]byte, error) { return s.withExplicitSettings().encode(true) }

// SettingsYAML is YAML without the fleet, latencies, weights and demand trace, which are slow to encode.
func (s Scenario) SettingsYAML() ([]byte, error) { return s.withExplicitSettings().encode(false) }

func (s Scenario) encode(hasTables bool) ([]byte, error) {
	var out bytes.Buffer
	writeLine := func(format string, args ...any) { fmt.Fprintf(&out, format+"\n", args...) }
	writeSection := func(key string, count int, formatItem func(n int) string) {
		for n := range count {
			if n == 0 {
				writeLine("%s:", key)
			}
			writeLine("  - {%s}", formatItem(n))
		}
	}
	writeLine("format: %d", currentFormat)
	for _, pair := range [][2]string{{"name", s.Name}, {"description", s.Description}} {
		if pair[1] != "" {
			writeLine("%s: %s", pair[0], yamltree.Word(pair[1]))
		}
	}
	writeLine("strategies: %s", yamltree.Words(s.Strategies))
	if len(s.Optional) > 0 {
		writeLine("optional: %s", yamltree.Words(s.Optional))
	}

	for _, pair := range s.formatSection("") {
		writeLine("%s", pair)
	}
	if pairs := s.formatSection(requestsKey); len(pairs) > 0 {
		writeLine("%s: {%s}", requestsKey, strings.Join(pairs, ", "))
	}
	writeSection("phases", len(s.Phases), func(n int) string {
		return fmt.Sprintf("name: %s, at: %s", yamltree.Word(s.Phases[n].Name), yamltree.Seconds(s.Phases[n].At))
	})
	writeSection("faults", len(s.Faults), func(n int) string { return formatFault(s.Faults[n]) })
	writeSection("autoscale", len(s.Autoscale), func(n int) string { return formatAutoscaler(s.Autoscale[n]) })
	writeSection("expect", len(s.Expect), func(n int) string { return formatExpectation(s.Expect[n]) })
	if !hasTables {
		return out.Bytes(), nil
	}
	writeSection("weights", len(s.Weights), func(n int) string { return formatWeight(s.Weights[n]) })
	writeSection("demand", len(s.Demand), func(n int) string { return formatDemandSeries(s.Demand[n]) })
	var err error
	writeSection("fleet", len(s.Fleet), func(n int) string {
		fields, isSupported := formatServer(s.Fleet[n])
		if !isSupported {
			err = fleet.Errorf(s.Fleet[n], "has a load function of type %T, which a file cannot hold", s.Fleet[n].Load)
		}
		return fields
	})
	if s.Latency != nil {
		writeSection("latency", len(s.Latency.Sites), func(n int) string {
			return fmt.Sprintf("site: %s, ms: '%s'",
				yamltree.Word(s.Latency.Sites[n]), strings.Trim(fmt.Sprint(s.Latency.RoundTrips[n]), "[]"))
		})
	}
	return out.Bytes(), err
}

// withExplicitSettings gives each setting its effective value, so that a later change of a default cannot affect it.
func (s Scenario) withExplicitSettings() Scenario {
	s = s.WithDefaults()
	withinRegion := s.WithinRegion
	if env, err := s.BuildEnvironment(); err == nil { // an invalid scenario keeps its unset values
		if requests, _, err := s.ResolveRequests(env); err == nil {
			s.Requests.Timeout, s.Requests.MaxWait = requests.Timeout, requests.MaxWait

		}
		// Setting within_region would extend it to the servers that have no zone.
		if !slices.ContainsFunc(env.Servers, func(server Server) bool { return !topology.IsZoned(server) }) {
			withinRegion = s.withDefaultSettings().WithinRegion
		}
	}
	s = s.withDefaultSettings()
	s.WithinRegion, s.Failover = withinRegion, cmp.Or(s.Failover, new(faults.Never))
	s.DetectAfter = cmp.Or(s.DetectAfter, liveness.FailureTimeout(s.Period))
	s.Requests.RetryBudget = cmp.Or(s.Requests.RetryBudget, new(math.Inf(1)))
	if s.Fleet != nil {
		s.Servers = 0
	}
	return s
}

func formatFault(f faults.Fault) string {
	text := "at: " + yamltree.Seconds(f.At) + formatDurationField("for", f.For) + formatDurationField("flap", f.Flap)
	text += fmt.Sprintf(", %s: %s", f.Kind.Name(), formatKindValue(reflect.ValueOf(f.Kind)))
	for n, names := range [][]string{f.Servers, f.From, f.To, f.Messages, f.Affects} {
		if len(names) > 0 {
			text += fmt.Sprintf(", %s: %s", faultKeys[3+n], yamltree.Words(names))
		}
	}
	return text + formatDurationField("interval", f.Interval) + formatDurationField("grace", f.Grace) +
		formatDurationField("downtime", f.Downtime)
}

func formatKindValue(v reflect.Value) string {
	switch v.Kind() {
	case reflect.Int64:
		return yamltree.Seconds(time.Duration(v.Int()))
	case reflect.String:
		return yamltree.Word(v.String())
	case reflect.Slice:
		items := make([]string, v.Len())
		for n := range items {
			items[n] = formatKindValue(v.Index(n))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	return fmt.Sprint(v.Interface())
}

func formatExpectation(e Expectation) string {
	return fmt.Sprintf("strategy: %s%s%s, %s: %v", yamltree.Word(e.Strategy),
		formatDurationField("from", e.From), formatDurationField("to", e.To), e.Check, e.Limit)
}

func formatServer(s Server) (text string, isSupported bool) {
	text = fmt.Sprintf("name: %s, demand: %v", yamltree.Word(s.Name), s.Demand)
	if s.Region != "" {
		text += ", region: " + yamltree.Word(s.Region)
	}
	if s.Zone != "" {
		text += ", zone: " + yamltree.Word(s.Zone)
	}
	if s.Replicas != nil {
		text += fmt.Sprintf(", replicas: %d", *s.Replicas)
	}
	if s.Located {
		text += fmt.Sprintf(", lat: %v, lon: %v", s.Lat, s.Lon)
	}
	if s.Address != "" {
		text += ", address: " + yamltree.Word(s.Address)
	}
	if s.AgentAddress != "" {
		text += ", agent_address: " + yamltree.Word(s.AgentAddress)
	}
	switch load := s.Load.(type) {
	case balance.Queue:
		return fmt.Sprintf("%s, capacity: %v", text, load.Capacity), true
	case balance.Pool:
		return fmt.Sprintf("%s, capacity: %v, workers: %d", text, load.Capacity, load.Workers), true
	case balance.Batch:
		return fmt.Sprintf("%s, model: batch, capacity: %v", text, load.Capacity), true
	case balance.Curve:
		var knots []string
		for _, knot := range load.Knots {
			knots = append(knots, fmt.Sprintf("[%v, %v]", knot.Load, knot.Slope))
		}
		return fmt.Sprintf("%s, model: measured, idle_ms: %v, knots: [%s]",
			text, load.IdleResponse, strings.Join(knots, ", ")), true
	}
	return text, false
}

func formatDurationField(key string, d time.Duration) string {
	if d == 0 {
		return ""
	}
	return ", " + key + ": " + yamltree.Seconds(d)
}
