// Package brokerapi exposes a netemtest network over HTTP, for tests in any language.
package brokerapi

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"sync"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/netem/netemtest"
)

// Config configures the network.
type Config struct {
	Brokers   int
	JetStream bool
	Seed      uint64
	Binary    string // path of a nats-server, or "" for the embedded server
	Log       func(line string)
}

// Server is a network and the HTTP handler of its API.
type Server struct {
	*http.ServeMux
	tb           *testAdapter
	network      *netemtest.Network
	brokers      []string
	hasProcesses bool
	seed         uint64

	mu      sync.Mutex
	clients []string
	faults  map[string]*activeFault // by ID
	storms  map[int]*netemtest.Storm
	lastID  int
}

type activeFault struct {
	*netemtest.Fault
	request *requestBody
}

// Start returns when the brokers are ready.
func Start(config Config) (*Server, error) {
	s := &Server{
		ServeMux: http.NewServeMux(), tb: &testAdapter{log: config.Log}, seed: config.Seed,
		faults: map[string]*activeFault{}, storms: map[int]*netemtest.Storm{},
	}
	options := []netemtest.Option{netemtest.Seed(config.Seed)}
	if config.JetStream {
		options = append(options, netemtest.JetStream())
	}
	if config.Brokers > 1 {
		options = append(options, netemtest.Cluster(config.Brokers))
	}
	s.hasProcesses = config.Binary != ""
	if s.hasProcesses {
		options = append(options, netemtest.Binary(config.Binary))
	}
	if err := catchFatal(func() { s.network = netemtest.New(s.tb, options...) }); err != nil {
		s.Close()
		return nil, err
	}
	for index := range config.Brokers {
		s.brokers = append(s.brokers, fmt.Sprint("broker-", index+1))
	}
	s.Handle("POST /clients", handlerFunc(s.addClient))
	s.Handle("POST /faults", handlerFunc(s.addFault))
	s.Handle("DELETE /faults/{id}", handlerFunc(s.healFault))
	s.Handle("GET /faults", handlerFunc(s.listFaults))
	s.Handle("POST /storms", handlerFunc(s.startStorm))
	s.Handle("POST /reset", handlerFunc(s.reset))
	s.Handle("GET /counts", handlerFunc(s.getCounts))
	return s, nil
}

// Close stops the brokers, and removes their files.
func (s *Server) Close() { s.tb.runCleanups() }

// handlerFunc handles one API route. Its errors are client errors (status 4xx).
type handlerFunc func(*http.Request) (response any, err error)

var errNoSuchFault = errors.New("no active fault has the id")

func (h handlerFunc) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var response any
	var err error
	if fatal := catchFatal(func() { response, err = h(r) }); fatal != nil {
		err = fatal
	}
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		status := http.StatusBadRequest
		if errors.Is(err, errNoSuchFault) {
			status = http.StatusNotFound
		}
		w.WriteHeader(status)
		response = map[string]string{"error": err.Error()}
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false) // subjects end in >
	_ = encoder.Encode(response) // a write error means that the client has disconnected
}

func (s *Server) addClient(r *http.Request) (any, error) {
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	name := readField[string](body, "name", "a string")
	if err := body.validate(); err != nil {
		return nil, err
	}
	if slices.Contains(s.brokers, name) {
		return nil, fmt.Errorf("invalid client name %q: must not be a broker name", name)
	}
	url := s.network.URL(name)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Contains(s.clients, name) {
		s.clients = append(s.clients, name)
	}
	return map[string]string{"url": url}, nil
}

func (s *Server) addFault(r *http.Request) (any, error) {
	body, err := readBody(r)
	if err != nil {
		return nil, err
	}
	add, err := s.readFault(body)
	if err != nil {
		return nil, err
	}
	fault := add()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastID++
	id := strconv.Itoa(s.lastID)
	s.faults[id] = &activeFault{fault, body}
	return map[string]string{"id": id}, nil
}

func (s *Server) healFault(r *http.Request) (any, error) {
	id := r.PathValue("id")
	s.mu.Lock()
	fault := s.faults[id]
	delete(s.faults, id)
	s.mu.Unlock()
	if fault == nil {
		return nil, fmt.Errorf("%w %q", errNoSuchFault, id)
	}
	fault.Heal()
	return map[string]bool{"acted": fault.Acted()}, nil
}

func (s *Server) reset(*http.Request) (any, error) {
	s.mu.Lock()
	storms := slices.Collect(maps.Values(s.storms))
	clear(s.faults)
	clear(s.storms)
	s.mu.Unlock()
	for _, storm := range storms {
		storm.Stop()
	}
	s.network.Reset()
	return struct{}{}, nil
}

func (s *Server) getCounts(r *http.Request) (any, error) {
	from, to := r.URL.Query().Get("from"), r.URL.Query().Get("to")
	if from == "" || to == "" {
		return nil, errors.New("query parameters from and to are required, as in /counts?from=a&to=b")
	}
	if err := errors.Join(s.validateName(from), s.validateName(to)); err != nil {
		return nil, err
	}
	counts := s.network.Counts(from, to)
	return map[string]int{"delivered": counts.Delivered, "dropped": counts.Dropped, "waiting": counts.Waiting}, nil
}

// validateName rejects an unknown name, since a fault on it would have no effect.
func (s *Server) validateName(name string) error {
	s.mu.Lock()
	known := slices.Concat(s.clients, s.brokers, []string{netemtest.Any, netemtest.Broker})
	s.mu.Unlock()
	if slices.Contains(known, name) {
		return nil
	}
	hint := cmp.Or(spelling.FormatHint(name, known), "; POST /clients adds a client")
	return fmt.Errorf("unknown client or broker %q%s", name, hint)
}
