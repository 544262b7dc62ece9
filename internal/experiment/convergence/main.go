// Command convergence is the experiment of docs/paper.md: how many steps the paper's two algorithms take to come
// within 1% of the optimum, against the size of the fleet. Run it from the root of the repository. It prints a
// Markdown table, and writes docs/convergence.svg.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/loadtest"
	"github.com/impatient-lab/impatient/internal/ui/chart"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

const seedCount = 5

var fleetSizes = []int{10, 20, 40, 80, 160, 320}

type algorithm struct {
	name, colour string
	run          func(context.Context, *balance.Problem, balance.Options) (balance.Approximation, error)
	// boundExponent is the exponent of the fleet size in the theorem's bound on steps.
	boundExponent int
}

var algorithms = []algorithm{
	{"central", "#d55e00", balance.Central, 3},
	{"gossip", "#0072b2", balance.Gossip, 4},
}

// loadModel builds load functions of approximately a given capacity.
type loadModel struct {
	name, dashes string
	newLoadFunc  func(capacity float64) balance.LoadFunc
}

func readLoadModels() ([]loadModel, error) {
	test, err := loadtest.ReadAll([]string{"examples/loadtest.csv"}, input.Options{}, new(input.Log))
	return []loadModel{
		{"queue", "", func(c float64) balance.LoadFunc { return balance.Queue{Capacity: c} }},
		{"batch", "8 4", func(c float64) balance.LoadFunc { return balance.Batch{Capacity: c} }},
		{"measured", "2 3", func(c float64) balance.LoadFunc {
			return balance.Slowed(test.Curve, c/test.Curve.MaxLoad())
		}},
	}, err
}

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	models, err := readLoadModels()
	if err != nil {
		return err
	}
	fmt.Print("| Algorithm | Load |")
	for _, servers := range fleetSizes {
		fmt.Printf(" %d |", servers)
	}
	fmt.Println(" Grows as | Promised |")
	var lines []chart.Line
	for _, a := range algorithms {
		for _, model := range models {
			style := chart.Style{Colour: a.colour, Dashes: model.dashes}
			line := chart.Line{Name: a.name + ", " + model.name, Style: style}
			fmt.Printf("| `%s` | %s |", a.name, model.name)
			for _, servers := range fleetSizes {
				steps, err := measureMedianSteps(a, model, servers)
				if err != nil {
					return err
				}
				line.Points = append(line.Points, chart.Point{X: float64(servers), Y: float64(steps)})
				fmt.Printf(" %s |", text.FormatCount(steps))
			}
			fmt.Printf(" m^%.1f | m^%d |\n", fitLogSlope(line.Points), a.boundExponent)
			lines = append(lines, line)
		}
		lines = append(lines, buildBoundLine(a, lines[len(lines)-len(models)].Points[0]))
	}
	return os.WriteFile("docs/convergence.svg", []byte(buildChart(lines).RenderSVG()), 0o644)
}

func measureMedianSteps(a algorithm, model loadModel, servers int) (int, error) {
	var stepCounts []int
	for seed := uint64(1); seed <= seedCount; seed++ {
		_, p, err := scenarios.Scenario{Servers: servers, Seed: seed}.Problem()
		if err != nil {
			return 0, err
		}
		p.Penalty = 0
		for n, f := range p.Hosts {
			p.Hosts[n] = model.newLoadFunc(f.MaxLoad())
		}
		steps, err := countStepsToOnePercent(a, p, seed)
		if err != nil {
			return 0, fmt.Errorf("%s on %d %s servers, seed %d: %w", a.name, servers, model.name, seed, err)
		}
		stepCounts = append(stepCounts, steps)
	}
	slices.Sort(stepCounts)
	return stepCounts[len(stepCounts)/2], nil
}

// targetWatcher cancels an algorithm at the first step whose cost is at most targetCost.
type targetWatcher struct {
	targetCost  float64
	cancel      func()
	reachedStep int // -1 until the target is reached
}

func (g *targetWatcher) ObserveStep(step int, cost, _ float64) {
	if g.reachedStep < 0 && cost <= g.targetCost {
		g.reachedStep = step
		g.cancel()
	}
}

func countStepsToOnePercent(a algorithm, p *balance.Problem, seed uint64) (int, error) {
	optimum, err := balance.Solve(p)
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	g := &targetWatcher{targetCost: 1.01 * optimum.Cost, cancel: cancel, reachedStep: -1}
	result, err := a.run(ctx, p, balance.Options{Seed: seed, Watcher: g})
	if err == nil && g.reachedStep < 0 {
		err = fmt.Errorf("stopped before reaching 1%% of the optimum: %s", result.Stop)
	}
	return g.reachedStep, err
}

// fitLogSlope returns the least-squares slope of log(steps) against log(servers).
func fitLogSlope(points []chart.Point) float64 {
	var sumX, sumY, sumXX, sumXY float64
	for _, p := range points {
		x, y := math.Log(p.X), math.Log(p.Y)
		sumX, sumY, sumXX, sumXY = sumX+x, sumY+y, sumXX+x*x, sumXY+x*y
	}
	n := float64(len(points))
	return (n*sumXY - sumX*sumY) / (n*sumXX - sumX*sumX)
}

// buildBoundLine plots the theorem's growth rate through the point from, because the theorem gives no constant.
func buildBoundLine(a algorithm, from chart.Point) chart.Line {
	line := chart.Line{Name: fmt.Sprintf("%s, promised: m^%d", a.name, a.boundExponent)}
	line.Style.Colour = a.colour + "55" // translucent
	for _, servers := range fleetSizes {
		steps := from.Y * math.Pow(float64(servers)/from.X, float64(a.boundExponent))
		line.Points = append(line.Points, chart.Point{X: float64(servers), Y: steps})
	}
	return line
}

func buildChart(lines []chart.Line) chart.Chart {
	first, last := float64(fleetSizes[0]), float64(fleetSizes[len(fleetSizes)-1])
	return chart.Chart{
		Title: "Steps to come within 1% of the optimum", Width: 760, Height: 460, ShowLegend: true, Lines: lines,
		X: chart.Axis{Title: "servers (m)", Min: first, Max: last, IsLog: true, FormatTick: text.FormatCount[float64]},
		Y: chart.Axis{Min: 1, IsLog: true, FormatTick: text.FormatCount[float64]}.FitRange(lines),
	}
}
