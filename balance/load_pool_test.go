package balance

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

// computeMarkovResponse sums the states of the M/M/c chain in 300-bit arithmetic, and applies Little's law.
func computeMarkovResponse(p Pool, load float64) *big.Float {
	toBig := func(x float64) *big.Float { return new(big.Float).SetPrec(300).SetFloat64(x) }
	multiply := func(a, b *big.Float) *big.Float { return toBig(0).Mul(a, b) }
	divide := func(a, b *big.Float) *big.Float { return toBig(0).Quo(a, b) }
	busy := divide(toBig(load), toBig(p.Capacity))
	idle := toBig(0).Sub(toBig(1), busy)
	offered := multiply(busy, toBig(float64(p.Workers)))
	weight, total, requestsInSystem := toBig(1), toBig(0), toBig(0)
	for n := range p.Workers {
		total.Add(total, weight)
		requestsInSystem.Add(requestsInSystem, multiply(weight, toBig(float64(n))))
		weight = divide(multiply(weight, offered), toBig(float64(n+1)))
	}
	allBusy := divide(weight, idle) // the remaining weights are a geometric series
	total.Add(total, allBusy)
	requestsInSystem.Add(requestsInSystem, multiply(allBusy, toBig(0).Add(toBig(float64(p.Workers)), divide(busy, idle))))
	return divide(multiply(toBig(1000), divide(requestsInSystem, total)), toBig(load))
}

func TestPoolMatchesMarkovChain(t *testing.T) {
	for _, workers := range []int{1, 2, 7, 64, 65, 500, 5000} {
		for _, busy := range []float64{1e-6, 0.1, 0.6, 0.9, 0.99, 0.9999} {
			p := Pool{Capacity: 250, Workers: workers}
			load := busy * p.Capacity
			response, _ := computeMarkovResponse(p, load).Float64()
			if actual := p.Response(load); math.Abs(actual/response-1) > 1e-12 {
				t.Errorf("%+v at load %v: response %v, expected %v", p, load, actual, response)
			}
			next := math.Nextafter(load, p.Capacity)
			rise, _ := new(big.Float).Sub(computeMarkovResponse(p, next), computeMarkovResponse(p, load)).Float64()
			price := response + load*rise/(next-load)
			if actual := p.Price(load); math.Abs(actual/price-1) > 1e-10 {
				t.Errorf("%+v at load %v: price %v, expected %v", p, load, actual, price)
			}
		}
	}
}

func TestPoolAtZeroAndFullLoad(t *testing.T) {
	for _, workers := range []int{1, 3, 1000} {
		p := Pool{Capacity: 100, Workers: workers}
		if service := 10 * float64(workers); p.Response(0) != service || p.Price(0) != service {
			t.Errorf("%+v at zero load: response %v, price %v", p, p.Response(0), p.Price(0))
		}
		if !math.IsInf(p.Response(100), 1) || !math.IsInf(p.Price(101), 1) {
			t.Errorf("%+v at full load: response %v, price %v", p, p.Response(100), p.Price(101))
		}
	}
}

func TestPoolLoadAtInvertsPrice(t *testing.T) {
	for _, workers := range []int{1, 2, 16, 100, 100_000} {
		p := Pool{Capacity: 20 * float64(workers), Workers: workers}
		for _, extra := range []float64{1e-13, 1e-6, 0.1, 50, 1e4, 1e9} {
			price := p.Price(0) + extra
			if actual := p.Price(p.loadAt(price)); !(math.Abs(actual/price-1) < 1e-8) {
				t.Errorf("%+v: price %v, expected %v", p, actual, price)
			}
		}
	}
}

// A large pool's price is nearly constant up to its capacity, and then very steep.
func TestEverySolverBalancesLargePools(t *testing.T) {
	for seed := range uint64(6) {
		r := rand.New(rand.NewPCG(seed, 9))
		const m = 8
		p := &Problem{Penalty: 1e4}
		for k := range m {
			workers := 1 + r.IntN(5000)
			capacity := float64(workers) * (10 + 40*r.Float64())
			p.Hosts = append(p.Hosts, Pool{capacity, workers})
			p.Demand = append(p.Demand, capacity*(0.3+r.Float64()))
			p.Latency = append(p.Latency, make([]float64, m))
			for j := range m {
				p.Latency[k][j] = 12 * math.Abs(float64(k-j))
			}
		}
		optimum, err := Solve(p)
		if err != nil {
			t.Fatal(err)
		}
		requireCertified(t, seed, p, optimum)
		for name, run := range algorithms {
			result, err := run(t.Context(), p, Options{MaxSteps: 20_000})
			requireValidPlan(t, p, result, optimum.Cost)
			if err != nil || result.Cost > 1.002*optimum.Cost {
				t.Errorf("%s, seed %d: cost %v, optimum %v (%s): %v", name, seed, result.Cost, optimum.Cost, result.Stop, err)
			}
		}
	}
}

func TestZeroCapacityServerRelaysAllDemand(t *testing.T) {
	for _, zeroCapacity := range []LoadFunc{Queue{0}, Pool{0, 8}, Batch{0}, Slowed(Queue{100}, 0.001)} {
		p := &Problem{Demand: []float64{50, 0}, Hosts: []LoadFunc{zeroCapacity, Queue{100}},
			Latency: [][]float64{{0, 30}, {30, 0}}, Penalty: 1e4}
		if localScore := Evaluate(p, LocalPlan(p)); localScore.Cost != 50*1e4 || localScore.Unserved != 50 ||
			localScore.ServedTime != 0 {
			t.Errorf("%+v has local score %+v", zeroCapacity, localScore)
		}
		optimum, err := Solve(p)
		if err != nil || math.Abs(optimum.MeanResponse()-(30+20)) > 1e-9 || optimum.Unserved > 0 {
			t.Errorf("%+v: %+v, %v", zeroCapacity, optimum, err)
		}
	}
}

func BenchmarkPool(b *testing.B) {
	for _, workers := range []int{8, 5000} {
		p := Pool{Capacity: 20 * float64(workers), Workers: workers}
		b.Run(fmt.Sprint("price/", workers), func(b *testing.B) {
			for b.Loop() {
				p.Price(0.98 * p.Capacity)
			}
		})
		b.Run(fmt.Sprint("load-at-price/", workers), func(b *testing.B) {
			for b.Loop() {
				p.loadAt(70)
			}
		})
	}
}
