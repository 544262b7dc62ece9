package tests

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// knownOptimum is a problem's input files, and its optimal mean response time from an independent solver.
type knownOptimum struct {
	fleet, latency, hops string
	meanMS               float64
}

func TestIndependentOptima(t *testing.T) {
	t.Parallel()
	cases := readReferenceOptima(os.Getenv("REFERENCE_DATA"))
	for seed := range uint64(4) {
		q := generateMM1Fleet(seed)
		fleet, latency := q.writeFiles(t)
		cases = append(cases,
			knownOptimum{fleet, latency, "single", q.computeOptimalMeanMS()},
			knownOptimum{fleet, latency, "multi", q.withShortestPaths().computeOptimalMeanMS()})
	}
	for _, c := range cases {
		a := decodeJSON[solveResult](t, runEmulate(t, "solve", "--json", "--fleet", c.fleet, "--latency", c.latency,
			"--hops", c.hops))
		isForest := len(a.Routes) < 2*len(a.Servers)
		if !(math.Abs(a.MeanResponseMS/c.meanMS-1) < 1e-6) || !isForest {
			t.Errorf("%+v: %v with %d routes", c, a.MeanResponseMS, len(a.Routes))
		}
	}
}

// readReferenceOptima reads further cases from directory, unless it is empty: latencies from data/, and fleets
// and optima.csv from cases/.
func readReferenceOptima(directory string) (cases []knownOptimum) {
	if directory == "" {
		return nil
	}
	rows := must(csv.NewReader(strings.NewReader(readFile(directory, "cases", "optima.csv"))).ReadAll())
	for _, row := range rows[1:] {
		fleet, latency := filepath.Join(directory, "cases", row[0]), filepath.Join(directory, "data", row[1])
		cases = append(cases, knownOptimum{fleet, latency, row[2], must(strconv.ParseFloat(row[4], 64))})
	}
	return cases
}

// mm1Fleet is a fleet of M/M/1 hosts. Rates are in requests per second.
type mm1Fleet struct {
	demand, capacity []float64
	roundTripMS      [][]float64
}

// generateMM1Fleet overloads some servers, and generates round trips that violate the triangle inequality.
func generateMM1Fleet(seed uint64) (q mm1Fleet) {
	random := rand.New(rand.NewPCG(seed, 0))
	servers := 4 + 3*int(seed)
	for from := range servers {
		capacity := 50 + 100*random.Float64()
		utilisation := []float64{1.3, 0.1, 0.6}[from%3] * (0.8 + 0.2*random.Float64())
		q.capacity, q.demand = append(q.capacity, capacity), append(q.demand, capacity*utilisation)
		row := make([]float64, servers)
		for to := range row {
			row[to] = 2 + 100*random.Float64()
		}
		row[from] = 0
		q.roundTripMS = append(q.roundTripMS, row)
	}
	return q
}

func (q mm1Fleet) writeFiles(t *testing.T) (fleetPath, latencyPath string) {
	fleet, latency := "name,demand,capacity\n", "from,to,rtt_ms\n"
	for from, row := range q.roundTripMS {
		fleet += fmt.Sprintf("s%d,%v,%v\n", from, q.demand[from], q.capacity[from])
		for to, ms := range row {
			if from != to {
				latency += fmt.Sprintf("s%d,s%d,%v\n", from, to, ms)
			}
		}
	}
	return writeTempFile(t, "fleet.csv", fleet), writeTempFile(t, "latency.csv", latency)
}

// withShortestPaths applies the Floyd-Warshall algorithm to the round trips.
func (q mm1Fleet) withShortestPaths() mm1Fleet {
	var ms [][]float64
	for _, row := range q.roundTripMS {
		ms = append(ms, slices.Clone(row))
	}
	for via := range ms {
		for from := range ms {
			for to := range ms {
				ms[from][to] = min(ms[from][to], ms[from][via]+ms[via][to])
			}
		}
	}
	return mm1Fleet{q.demand, q.capacity, ms}
}

// computeOptimalMeanMS runs block coordinate descent over the owners. The cost is smooth and convex, so it
// converges to the optimum.
func (q mm1Fleet) computeOptimalMeanMS() float64 {
	servers := len(q.demand)
	flows, loads := make([][]float64, servers), make([]float64, servers)
	for range 1000 {
		for owner := range servers {
			for host, flow := range flows[owner] {
				loads[host] -= flow
			}
			flows[owner] = q.allocateDemand(owner, loads)
			for host, flow := range flows[owner] {
				loads[host] += flow
			}
		}
	}
	var resourceUsage, demand float64
	for owner, row := range flows {
		for host, flow := range row {
			resourceUsage += flow * (q.roundTripMS[owner][host] + 1000/(q.capacity[host]-loads[host]))
			demand += flow
		}
	}
	return resourceUsage / demand
}

// allocateDemand bisects for the price at which the hosts accept all of owner's demand, on top of loads. The
// marginal cost at a host is the round trip + 1000 capacity / (capacity - load)².
func (q mm1Fleet) allocateDemand(owner int, loads []float64) []float64 {
	flows := make([]float64, len(loads))
	low, high := 0.0, 1e6
	for range 70 {
		price, allocated := (low+high)/2, 0.0
		for host, capacity := range q.capacity {
			maxProcessingPrice := max(price-q.roundTripMS[owner][host], 0)
			flows[host] = max(capacity-math.Sqrt(1000*capacity/maxProcessingPrice)-loads[host], 0)
			allocated += flows[host]
		}
		if allocated < q.demand[owner] {
			low = price
		} else {
			high = price
		}
	}
	return flows
}
