package brokerapi

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// addFaultFunc adds the fault of a validated request.
type addFaultFunc func() *netemtest.Fault

// faultReader reads the fields of one fault request.
type faultReader struct {
	*requestBody
	server *Server
}

var faultParsers = map[string]func(faultReader) addFaultFunc{
	"cut":        newLinkParser(netemtest.Links.Cut),
	"hold":       newLinkParser(netemtest.Links.Hold),
	"loss":       newLinkAmountParser(faultReader.readProbability, netemtest.Links.Loss),
	"duplicate":  newLinkAmountParser(faultReader.readProbability, netemtest.Links.Duplicate),
	"reorder":    newLinkAmountParser(faultReader.readProbability, netemtest.Links.Reorder),
	"delay":      newLinkAmountParser(faultReader.readDuration, netemtest.Links.Delay),
	"jitter":     newLinkAmountParser(faultReader.readDuration, netemtest.Links.Jitter),
	"partition":  parsePartition,
	"disconnect": newOutageParser((*netemtest.Network).Disconnect),
	"freeze":     newOutageParser((*netemtest.Network).Freeze),
	"stop":       newOutageParser((*netemtest.Network).Stop),
	"lame-duck":  newOutageParser((*netemtest.Network).LameDuck),
	"bandwidth":  parseBandwidth,
	"kill":       parseKill,
	"sever":      parseSever,
}

func (s *Server) readFault(b *requestBody) (addFaultFunc, error) {
	names := slices.Sorted(maps.Keys(faultParsers))
	kind := readField[string](b, "kind", `a string such as "cut"`)
	if b.err != nil {
		return nil, b.err
	}
	read := faultParsers[kind]
	if read == nil {
		return nil, fmt.Errorf("unknown kind %q: valid kinds are %s", kind, strings.Join(names, ", "))
	}
	add := read(faultReader{b, s})
	return add, b.validate()
}

func newLinkParser(add func(l netemtest.Links, from, to string) *netemtest.Fault) func(faultReader) addFaultFunc {
	return func(r faultReader) addFaultFunc {
		from, to, links := r.readName("from"), r.readName("to"), r.readLinks()
		return func() *netemtest.Fault { return add(links, from, to) }
	}
}

func newLinkAmountParser[T any](
	read func(faultReader) T, add func(l netemtest.Links, from, to string, amount T) *netemtest.Fault,
) func(faultReader) addFaultFunc {
	return func(r faultReader) addFaultFunc {
		from, to, amount, links := r.readName("from"), r.readName("to"), read(r), r.readLinks()
		return func() *netemtest.Fault { return add(links, from, to, amount) }
	}
}

func newOutageParser(add func(*netemtest.Network, string) *netemtest.Fault) func(faultReader) addFaultFunc {
	return func(r faultReader) addFaultFunc {
		name := r.readName("name")
		return func() *netemtest.Fault { return add(r.server.network, name) }
	}
}

func parsePartition(r faultReader) addFaultFunc {
	groups := readField[[][]string](r.requestBody, "groups", `lists of names, such as [["a"], ["b", "c"]]`)
	names := slices.Concat(groups...)
	if len(names) == 0 {
		r.recordError(errors.New(`"groups" must contain at least one name`))
	}
	for _, name := range names {
		r.recordError(r.server.validateName(name))
	}
	links := r.readLinks()
	return func() *netemtest.Fault { return links.Partition(groups...) }
}

func parseKill(r faultReader) addFaultFunc {
	if !r.server.hasProcesses {
		r.recordError(errors.New(`"kill" needs a process: start with --binary nats-server, or use "stop"`))
	}
	return newOutageParser((*netemtest.Network).Kill)(r)
}

func parseBandwidth(r faultReader) addFaultFunc {
	from, to := r.readName("from"), r.readName("to")
	rate := readField[int](r.requestBody, "bytes_per_second", "a whole number above 0")
	return func() *netemtest.Fault { return r.server.network.Bandwidth(from, to, rate) }
}

func parseSever(r faultReader) addFaultFunc {
	from, to := r.readName("from"), r.readName("to")
	return func() *netemtest.Fault { return r.server.network.Sever(from, to) }
}

func (r faultReader) readName(key string) string {
	name := readField[string](r.requestBody, key, "the name of a client or a broker")
	r.recordError(r.server.validateName(name))
	return name
}

func (r faultReader) readProbability() float64 {
	return readField[float64](r.requestBody, "probability", "a number from 0 to 1")
}

func (r faultReader) readDuration() time.Duration {
	const description = `a duration such as "100ms"`
	text := readField[string](r.requestBody, "duration", description)
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		r.recordError(fmt.Errorf(`"duration" must be %s, got %q`, description, text))
	}
	return d
}

func (r faultReader) readLinks() netemtest.Links {
	if !r.hasField("subjects") {
		return r.server.network.Links
	}
	return r.server.network.On(readField[[]string](r.requestBody, "subjects", `a list such as ["orders.>"]`)...)
}
