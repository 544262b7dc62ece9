package balance_test

import (
	"fmt"
	"math"

	"github.com/impatient-lab/impatient/balance"
)

func Example() {
	p := &balance.Problem{
		Demand:  []float64{95, 10},
		Hosts:   []balance.LoadFunc{balance.Queue{Capacity: 100}, balance.Queue{Capacity: 100}},
		Latency: [][]float64{{0, 20}, {20, 0}},
	}
	best, _ := balance.Solve(p)
	fmt.Printf("local: %.1f ms\n", balance.Evaluate(p, balance.LocalPlan(p)).MeanResponse())
	fmt.Printf("best:  %.1f ms, and no less than %.1f\n", best.MeanResponse(), best.Bound/p.TotalDemand())
	fmt.Printf("relay: %.1f requests/s\n", best.Plan[0][1].Load)
	// Output:
	// local: 182.0 ms
	// best:  28.6 ms, and no less than 28.6
	// relay: 37.3 requests/s
}

// square is f(l) = 5 + l²/100.
type square struct{}

func (square) Response(load float64) float64 { return 5 + load*load/100 }
func (square) Price(load float64) float64    { return 5 + 3*load*load/100 }
func (square) MaxLoad() float64              { return math.Inf(1) }

func ExampleLoadFunc() {
	best, _ := balance.Solve(&balance.Problem{
		Demand:  []float64{100, 0},
		Hosts:   []balance.LoadFunc{square{}, square{}},
		Latency: [][]float64{{0, 60}, {60, 0}},
	})
	fmt.Printf("%.0f\n", best.Loads)
	// Output: [60 40]
}
