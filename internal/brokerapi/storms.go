package brokerapi

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func (s *Server) startStorm(r *http.Request) (any, error) {
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	duration, seed := faultReader{body, s}.readDuration(), s.seed
	if body.hasField("seed") {
		seed = readField[uint64](body, "seed", "a whole number of 0 or more")
	}
	if err := body.validate(); err != nil {
		return nil, err
	}
	storm := s.network.StormWithSeed(duration, seed)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastID++
	s.storms[s.lastID] = storm
	return map[string]string{"id": strconv.Itoa(s.lastID)}, nil
}

// listFaults returns the active faults in the form of their requests. Each has its "id", or that of its "storm".
func (s *Server) listFaults(*http.Request) (any, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := []map[string]any{}
	byNumber := func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) }
	for _, id := range slices.SortedFunc(maps.Keys(s.faults), byNumber) {
		fields := map[string]any{"id": id}
		for name, value := range s.faults[id].request.fields {
			fields[name] = value
		}
		list = append(list, fields)
	}
	for _, id := range slices.Sorted(maps.Keys(s.storms)) {
		for _, f := range s.storms[id].ListActiveFaults() {
			fields := describeStormFault(f)
			fields["storm"] = strconv.Itoa(id)
			list = append(list, fields)
		}
	}
	return list, nil
}

func describeStormFault(f netemtest.StormFault) map[string]any {
	fields, nameKeys := map[string]any{"kind": strings.ToLower(f.Method)}, []string{"from", "to"}
	if len(f.Arguments) == 1 {
		nameKeys = []string{"name"}
	}
	for n, argument := range f.Arguments {
		switch value := argument.(type) {
		case string:
			fields[nameKeys[n]] = value
		case float64:
			fields["probability"] = value
		case time.Duration:
			fields["duration"] = fmt.Sprint(value)
		case []string:
			fields["groups"] = [][]string{value}
		}
	}
	return fields
}
