// Package live serves the live page, which displays and controls a cluster that runs in this process.
package live

import (
	"context"
	"crypto/rand"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/worldmap"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	// MaxServers is the maximum number of servers that the map can show.
	MaxServers = 2000
	// EndlessDuration is the duration of a run that continues until the user stops it.
	EndlessDuration = 10 * time.Hour
)

//go:embed static
var staticFiles embed.FS

type server struct {
	session
	world   worldmap.World
	nodeIDs map[string]int
	// instanceID distinguishes this server from an earlier one at the same address, whose tabs have a stale fleet.
	instanceID string
}

// Serve runs the scenario's first two strategies and serves the page until ctx is done. It then returns within a
// second, even if a large cluster is in the middle of a step.
func Serve(ctx context.Context, listener net.Listener, scenario scenarios.Scenario) error {
	const shutdownTimeout = 500 * time.Millisecond
	defer listener.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	done := make(chan error, 1)
	go func() { done <- serve(ctx, listener, scenario) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return err
	case <-time.After(shutdownTimeout):
		return nil
	}
}

func serve(ctx context.Context, listener net.Listener, scenario scenarios.Scenario) error {
	s, err := newServer(scenario)
	if err != nil {
		return err
	}
	defer s.close()
	httpServer := &http.Server{
		Handler:     GuardHandler(s.newHandler()),
		ReadTimeout: 10 * time.Second, WriteTimeout: 5 * time.Minute, IdleTimeout: time.Minute,
	}
	group, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { httpServer.Close() })
	group.Go(func() error { return httpServer.Serve(listener) })
	group.Go(func() error {
		s.runClock(ctx)
		return nil
	})
	if err := group.Wait(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// DefaultStrategies returns the two default strategies, which are those of the coordinator lesson.
func DefaultStrategies() []string { return newCoordinatorCrashLesson().strategies }

// prepareScenario selects two strategies and resolves the request mode. It resolves the mode for at most the default
// duration, so that the mode depends on the request rate and not on the length of an endless run.
func prepareScenario(scenario scenarios.Scenario) (scenarios.Scenario, error) {
	scenario = scenario.WithDefaults()
	for _, name := range DefaultStrategies() {
		if !slices.Contains(scenario.Strategies, name) {
			scenario.Strategies = append(slices.Clip(scenario.Strategies), name)
		}
	}
	scenario.Strategies, scenario.Optional, scenario.Expect = scenario.Strategies[:2], nil, nil
	world, err := scenario.BuildEnvironment()
	if err != nil {
		return scenario, err
	}
	defaultDuration := scenarios.Scenario{}.WithDefaults().Duration
	requests, _, err := scenario.Until(min(scenario.Duration, defaultDuration)).ResolveRequests(world)
	scenario.Requests.Mode = requests.Mode
	return scenario, err
}

func newServer(scenario scenarios.Scenario) (*server, error) {
	scenario, err := prepareScenario(scenario)
	if err != nil {
		return nil, err
	}
	s := &server{baseScenario: scenario, playing: true, nodeIDs: map[string]int{}, instanceID: rand.Text()}
	if err := s.startRun(runConfig{scenario: scenario}); err != nil {
		return nil, err
	}
	world := s.run.Topology()
	s.world = worldmap.NewWorld(world)
	for id := range len(world.Servers) + len(world.Coordinators) {
		s.nodeIDs[world.Roster.Name(id)] = id
	}
	return s, nil
}

func (s *server) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.run.Close()
}

func (s *server) newHandler() http.Handler {
	mux := http.NewServeMux()
	files, _ := fs.Sub(staticFiles, "static")
	mux.Handle("GET /", http.FileServerFS(files))
	serveMap := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = w.Write([]byte(worldmap.Script))
	}
	mux.HandleFunc("GET /worldmap/map.js", serveMap)
	mux.HandleFunc("GET /worldmap/marks.js", serveMap) // the script includes all modules
	mux.HandleFunc("GET /worldmap/sequence.js", serveMap)
	mux.HandleFunc("GET /api/world", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, map[string]any{
			"world": s.world, "lessons": listPrompts(), "strategies": scenarios.Strategies(), "instance": s.instanceID,
		})
	})
	mux.HandleFunc("GET /api/view", func(w http.ResponseWriter, r *http.Request) {
		v := s.buildView(parseViewOptions(r), s.nodeIDs)
		v.Instance = s.instanceID
		writeJSON(w, v)
	})
	mux.HandleFunc("GET /api/result", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, s.getResult()) })
	mux.HandleFunc("GET /api/scenario.yaml", s.handleDownload)
	mux.HandleFunc("POST /api/do", s.handleAction)
	return mux
}

func parseViewOptions(r *http.Request) viewOptions {
	parseInt := func(name string, fallback int) int {
		value, err := strconv.Atoi(r.FormValue(name))
		if err != nil {
			return fallback
		}
		return value
	}
	parseSize := func(name string, fallback int) float64 {
		return float64(min(max(parseInt(name, fallback), 100), 2000))
	}
	return viewOptions{
		selectedServer: parseInt("server", -1),
		chartWidth:     parseSize("width", 420), chartHeight: parseSize("height", 175),
		curveWidth: parseSize("curve_width", 420), curveHeight: parseSize("curve_height", 175),
	}
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // the client may have disconnected
}

func (s *server) getResult() *cluster.Result {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.run.Result()
}

func (s *server) handleDownload(w http.ResponseWriter, r *http.Request) {
	name, export := "scenario.yaml", (*run).exportScenario
	if r.URL.Query().Has("homework") {
		name, export = "homework.yaml", (*run).exportHomework
	}
	s.mu.Lock()
	data, err := export(&s.run)
	s.mu.Unlock()
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	w.Header().Set("Content-Type", "application/yaml")
	w.Header().Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", name))
	_, _ = w.Write(data) // the client may have disconnected
}

func (s *server) handleAction(w http.ResponseWriter, r *http.Request) {
	var a action
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&a); err != nil {
		status := http.StatusBadRequest
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			status = http.StatusRequestEntityTooLarge
		}
		http.Error(w, err.Error(), status)
		return
	}
	// A rejected action is not an HTTP error: the page displays the reason.
	var response struct {
		Error  string `json:"error,omitempty"`
		Notice string `json:"notice,omitempty"`
	}
	err := errors.New("the emulator has restarted, so the action was ignored")
	if instanceID := r.URL.Query().Get("instance"); instanceID == "" || instanceID == s.instanceID {
		response.Notice, err = s.execute(r.Context(), a)
	}
	if err != nil {
		response.Error = err.Error()
	}
	writeJSON(w, response)
}
