package tests

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

// The addresses are placeholders, replaced by a separate server for each pair of owner and host.
const sixSites = `name,demand,capacity,workers,address
virginia,170,200,4,127.0.0.1:1000
oregon,50,200,4,127.0.0.1:1001
frankfurt,190,160,4,127.0.0.1:1002
dublin,0,200,4,127.0.0.1:1003
tokyo,110,120,2,127.0.0.1:1004
sydney,20,100,2,127.0.0.1:1005
`

// sleepingHost sleeps for an exponential service time, and rejects requests that would queue for over 0.5 s.
type sleepingHost struct {
	pool           balance.Pool
	workers        chan struct{}
	waiting        atomic.Int64
	isUnresponsive atomic.Bool
}

// newHandler serves the host with a delay of roundTrip. A health check takes another round trip to connect.
func (h *sleepingHost) newHandler(roundTrip time.Duration) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(roundTrip / 2)
		switch {
		case h.isUnresponsive.Load():
			<-r.Context().Done()
		case r.URL.Path != "/":
			time.Sleep(roundTrip)
		case float64(h.waiting.Load()) >= h.pool.Capacity/2:
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			h.waiting.Add(1)
			h.workers <- struct{}{}
			h.waiting.Add(-1)
			time.Sleep(sampleExponential(h.pool.Capacity / float64(h.pool.Workers)))
			<-h.workers
		}
		time.Sleep(roundTrip / 2)
	}
}

func sampleExponential(perSecond float64) time.Duration {
	return time.Duration(rand.ExpFloat64() / perSecond * float64(time.Second))
}

// generateLoad issues open-loop Poisson requests with a timeout of 1 s, and calls onComplete for each.
func generateLoad(ctx context.Context, url string, perSecond float64, duration time.Duration,
	onComplete func(ok bool, latency time.Duration)) {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 200}, Timeout: time.Second}
	defer client.CloseIdleConnections()
	var inFlight sync.WaitGroup
	start := time.Now()
	for arrivalTime := sampleExponential(perSecond); arrivalTime < duration; arrivalTime += sampleExponential(perSecond) {
		time.Sleep(time.Until(start.Add(arrivalTime)))
		inFlight.Go(func() {
			response, err := client.Do(must(http.NewRequestWithContext(ctx, http.MethodGet, url, nil)))
			if err == nil {
				_, _ = io.Copy(io.Discard, response.Body)
				_ = response.Body.Close()
			}
			onComplete(err == nil && response.StatusCode == http.StatusOK, time.Since(start)-arrivalTime)
		})
	}
	inFlight.Wait()
}

// BenchmarkSilenceBehindHAProxy runs an HAProxy with the export at each of six sites, and makes each host in turn
// unresponsive for 30 s. The demand at its site continues.
func BenchmarkSilenceBehindHAProxy(b *testing.B) {
	fleet, directory := writeTempFile(b, "fleet.csv", sixSites), b.TempDir()
	runEmulate(b, "solve", "--fleet", fleet, "--latency", getExamplePath("latency.csv"), "--export", "haproxy", "--out",
		directory)
	template := must(scenarios.Parse("six", []byte("format: 1")))
	scenario, _, err := template.Resolve(scenarios.Overrides{FleetFile: fleet,
		LatencyFile: getExamplePath("latency.csv")})
	requireNoError(b, err)
	topology := must(scenario.BuildEnvironment())

	var hosts []*sleepingHost
	for _, server := range topology.Servers {
		pool := server.Load.(balance.Pool)
		hosts = append(hosts, &sleepingHost{pool: pool, workers: make(chan struct{}, pool.Workers)})
	}
	var proxies []realProxy
	for owner, server := range topology.Servers {
		config := readFile(directory, server.Name+".cfg")
		for n, host := range hosts {
			roundTrip := time.Duration(topology.RequestRoundTrip(owner, n) * float64(time.Millisecond))
			link := httptest.NewServer(host.newHandler(roundTrip))
			b.Cleanup(link.Close)
			config = strings.Replace(config, fmt.Sprintf(":%d ", 1000+n),
				link.URL[strings.LastIndex(link.URL, ":"):]+" ", 1)
		}
		proxies = append(proxies, startHAProxy(b, writeTempFile(b, "site.cfg", config), server.Name))
	}
	for lostHost, server := range topology.Servers {
		b.Run(server.Name, func(b *testing.B) {
			var requestCount, failedCount, successLatencySum atomic.Int64
			for b.Loop() {
				time.Sleep(3 * time.Second) // lets the health checks mark all hosts up
				hosts[lostHost].isUnresponsive.Store(true)
				var sites sync.WaitGroup
				for owner, site := range topology.Servers {
					if site.Demand == 0 {
						continue
					}
					sites.Go(func() {
						generateLoad(b.Context(), proxies[owner].url, site.Demand, 30*time.Second,
							func(ok bool, latency time.Duration) {
								requestCount.Add(1)
								if ok {
									successLatencySum.Add(int64(latency))
								} else {
									failedCount.Add(1)
								}
							})
					})
				}
				sites.Wait()
				hosts[lostHost].isUnresponsive.Store(false)
			}
			b.ReportMetric(100*float64(failedCount.Load())/float64(requestCount.Load()), "%failed")
			b.ReportMetric(float64(successLatencySum.Load())/1e6/float64(requestCount.Load()-failedCount.Load()),
				"mean-ms")
		})
	}
}
