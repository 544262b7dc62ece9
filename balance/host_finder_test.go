package balance

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Servers are on a line, so that whole blocks are skipped. Prices drift and jump, and hosts go down and up.
func TestFindCheapestMatchesLinearScan(t *testing.T) {
	const m = 5*blockSize + 3
	r := rand.New(rand.NewPCG(1, 3))
	p, prices := &Problem{Hosts: make([]LoadFunc, m), Latency: make([][]float64, m), Penalty: 1e5}, make([]float64, m)
	generateRow := func(k int) (latencies []float64) {
		for j := range m {
			latencies = append(latencies, math.Abs(float64(j-k))*(0.1+0.1*r.Float64()))
		}
		return latencies
	}
	for k := range m {
		p.Hosts[k], p.Latency[k], prices[k] = Queue{1}, generateRow(k), 30+20*r.Float64()
	}
	var finder hostFinder
	for round := range 300 {
		for j := range prices {
			prices[j] += r.NormFloat64() / 4
		}
		switch k := r.IntN(m); r.IntN(5) {
		case 0:
			p.Hosts[k] = nil
		case 1:
			p.Hosts[k], prices[k] = Queue{1}, 50*r.Float64()
		case 2:
			p.Latency[k] = generateRow(k)
		case 3:
			p.Blocked = func(owner, host int) bool { return (owner < k) != (host < k) }
		}
		finder.setPrices(p, prices)
		for k, f := range p.Hosts {
			if f == nil {
				continue
			}
			expected := math.Inf(1)
			for j, latency := range p.Latency[k] {
				if p.HasLink(k, j) {
					expected = min(expected, latency+finder.prices[j])
				}
			}
			host, actual := finder.findCheapest(k, math.Inf(1))
			if actual != expected {
				t.Fatalf("round %d: owner %d has cost %v, expected %v", round, k, actual, expected)
			}
			finder.prices[host] += r.Float64() / 10
		}
	}
}
