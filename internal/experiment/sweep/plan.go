package sweep

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/impatient-lab/impatient/scenarios"
)

// Plan is a validated grid.
type Plan struct {
	Scenario  scenarios.Scenario // of the first cell that has the highest fault rate
	Notes     scenarios.Notes    // of all cells
	From      time.Duration      // of Scenario
	Cells     []Cell
	Varied    []VariedSetting
	SeedCount int
	Build     string

	template       *scenarios.Template
	points         map[Cell]point
	fromByDuration map[time.Duration]time.Duration // by run duration, since phase times may be relative to it
	tables         []byte                          // of Scenario
}

// BuildPlan validates every cell of the grid.
func (g Grid) BuildPlan() (_ *Plan, err error) {
	if g.Varied, err = g.expandVaried(); err != nil {
		return nil, err
	}
	points, err := g.listPoints()
	if err != nil {
		return nil, err
	}
	p := &Plan{
		SeedCount: g.SeedCount, Varied: g.Varied, Cells: make([]Cell, len(points)),
		template: g.Template, points: map[Cell]point{}, fromByDuration: map[time.Duration]time.Duration{},
	}
	cellCountByWarning := map[string]int{}
	maxFaultRate := 0.0
	// Resolve the largest values first, so that a value over a limit fails early.
	for n, point := range slices.Backward(points) {
		scenario, notes, err := g.Template.Resolve(point.overrides)
		if err != nil {
			return nil, point.settings.wrapError(err)
		}
		if scenario.Fleet != nil && (len(g.Utilisations) > 1 || point.settings.Value("utilisation") != "") {
			return nil, errors.New("the utilisation cannot be swept: the fleet has its own demand and capacity; " +
				"--vary demand-scale=1,1.2 changes its load")
		}
		rate := g.Template.FaultRate(point.overrides)
		if rate >= maxFaultRate {
			maxFaultRate, p.Scenario = rate, scenario
		}
		p.Cells[n] = Cell{scenario.Servers, rate, scenario.Utilisation, point.settings}
		if g.hasFleetPerSeed(point.overrides, scenario) {
			p.Cells[n].Servers, notes.Notices = 0, nil // the notices apply only to the first seed
		}
		point.duration = scenario.Duration
		p.points[p.Cells[n]] = point
		if err := p.recordFrom(g.From, scenario); err != nil {
			return nil, err
		}
		p.mergeNotes(notes, cellCountByWarning)
		if g.Progress != nil {
			g.Progress(len(points)-n, len(points))
		}
	}
	// Do not warn about a flag that has an effect in some cells, such as --backoff with --vary retries=0,2.
	p.Notes.Warnings = slices.DeleteFunc(p.Notes.Warnings, func(warning string) bool {
		return strings.Contains(warning, " has no effect: ") && cellCountByWarning[warning] < len(points)
	})
	return p, p.finalise()
}

// hasFleetPerSeed reports whether the scenario first has a fleet that differs on the next seed.
func (g Grid) hasFleetPerSeed(o scenarios.Overrides, first scenarios.Scenario) bool {
	if first.Fleet == nil {
		return false
	}
	o = o.With("seed", first.Seed+1)
	next, _, err := g.Template.Resolve(o)
	return err == nil && !reflect.DeepEqual(next.Fleet, first.Fleet)
}

// wrapError adds the settings' values to err.
func (s Settings) wrapError(err error) error {
	if s == "" {
		return err
	}
	return fmt.Errorf("with %v: %w", s, err)
}

func (p *Plan) mergeNotes(notes scenarios.Notes, cellCountByWarning map[string]int) {
	p.Notes.Summaries = appendUnique(p.Notes.Summaries, notes.Summaries)
	p.Notes.Paths = appendUnique(p.Notes.Paths, notes.Paths)
	p.Notes.Warnings = appendUnique(p.Notes.Warnings, notes.Warnings)
	p.Notes.Notices = appendUnique(p.Notes.Notices, notes.Notices)
	for _, warning := range notes.Warnings {
		cellCountByWarning[warning]++
	}
}

func appendUnique[T comparable](list, items []T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

// recordFrom records the start of measurement for s, which is given if that is non-nil. Runs of equal duration
// share one start, even those that have no phases because their fault rate is 0.
func (p *Plan) recordFrom(given *time.Duration, s scenarios.Scenario) error {
	from := p.fromByDuration[s.Duration]
	if given != nil {
		from = *given
	} else if len(s.Phases) > 1 && s.Phases[0].Name == "start" {
		from = max(from, s.Phases[1].At)
	}
	if from < 0 || from >= s.Duration {
		return fmt.Errorf("--from must be in [0s, %v), the duration of the run, got %v", s.Duration, from)
	}
	p.fromByDuration[s.Duration] = from
	return nil
}

func (p *Plan) finalise() error {
	p.From = p.fromByDuration[p.Scenario.Duration]
	if uint64(p.SeedCount-1) > math.MaxUint64-p.Scenario.Seed {
		return fmt.Errorf("%d seeds from %d would pass the last seed, %d",
			p.SeedCount, p.Scenario.Seed, uint64(math.MaxUint64))
	}
	file, err := p.Scenario.YAML()
	if err != nil {
		return err
	}
	p.tables = extractTables(file)
	p.Build, err = GetBuildID()
	return err
}

// RunCount returns the number of runs in the plan.
func (p *Plan) RunCount() int { return len(p.Cells) * p.SeedCount }

// ListJobs validates and returns the jobs, ordered by cell. It calls progress with the number validated so far.
func (p *Plan) ListJobs(ctx context.Context, progress func(checkedCount int)) ([]Job, error) {
	var jobs []Job
	var previous Job
	sharedHash := xxhash.Sum64(p.tables)
	for _, cell := range p.Cells {
		for n := range p.SeedCount {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			job, err := p.newJob(cell, p.Scenario.Seed+uint64(n))
			if err != nil {
				return nil, cell.Settings.wrapError(fmt.Errorf("seed %d: %w", job.Seed, err))
			}
			// Share one copy among the seeds of a cell, unless they generate different faults or fleets.
			if job.Scenario == previous.Scenario {
				job.Scenario = previous.Scenario
			}
			if job.TablesOverride != nil && previous.TablesOverride != nil &&
				*job.TablesOverride == *previous.TablesOverride {
				job.TablesOverride = previous.TablesOverride
			}
			job.Key = p.computeKey(job, sharedHash)
			jobs, previous = append(jobs, job), job
			progress(len(jobs))
		}
	}
	return jobs, nil
}

// computeKey hashes the job's inputs. It omits job.Settings, so that a value from --vary and the same value
// from a flag give the same key.
func (p *Plan) computeKey(job Job, tablesHash uint64) string {
	if job.TablesOverride != nil {
		tablesHash = xxhash.Sum64String(*job.TablesOverride)
	}
	job.Settings = ""
	inputs := fmt.Sprint(fmt.Sprint(p.Build, job.From, tablesHash), job, job.Unchecked, job.Scenario)
	return fmt.Sprintf("%016x", xxhash.Sum64String(inputs))
}

func (p *Plan) newJob(cell Cell, seed uint64) (Job, error) {
	point := p.points[cell]
	job := Job{Cell: cell, Seed: seed, From: p.fromByDuration[point.duration], Tables: p.tables}
	point.overrides = point.overrides.With("seed", seed)
	scenario, _, err := p.template.Resolve(point.overrides)
	if err != nil {
		return job, err
	}
	if !hasEqualTables(scenario, p.Scenario) {
		file, err := scenario.YAML()
		if err != nil {
			return job, err
		}
		job.TablesOverride = new(string(extractTables(file)))
	}
	scenario.Seed = 0
	file, err := scenario.SettingsYAML()
	job.Scenario, job.Unchecked = string(file), scenario.Unchecked
	return job, err
}

// hasEqualTables is fast for tables read from files, since a template shares one copy of those.
func hasEqualTables(a, b scenarios.Scenario) bool {
	listTables := func(s scenarios.Scenario) []any { return []any{s.Fleet, s.Latency, s.Weights, s.Demand} }
	return reflect.DeepEqual(listTables(a), listTables(b))
}
