format: 1
name: experiment
description: "Requests, a demand trace and weights, through a crash"
seed: 3
duration: 8s
strategies: [gossip, fixed, ewma, local]
solver: exact
penalty: 10s
period: 0.2s
fallback: home
failover: 0.5s
knowledge: measured
requests: {timeout: 0.8s, retries: 1, backoff: 0.01s, retry_budget: 0.2, max_wait: 0.3s, dispatch: round-robin}
phases:
  - {name: calm, at: 0s}
  - {name: trouble, at: 4s}
faults:
  - {at: 4s, for: 2s, crash: [oregon]}
  - {at: 5s, for: 1s, errors: 0.2, servers: [tokyo]}
  - {at: 6s, for: 1s, loss: 0.1, affects: [control, requests]}
expect:
  - {strategy: gossip, from: 1s, failed_below: 0.5}
  - {strategy: gossip, from: 1s, p99_below: 5000}
weights:
  - {from: virginia, to: virginia, fraction: 0.75}
  - {from: virginia, to: oregon, fraction: 0.25}
  - {from: frankfurt, to: frankfurt, fraction: 0.8}
  - {from: frankfurt, to: dublin, fraction: 0.2}
demand:
  - {name: north-america, at: '0s 1.333333333s 2.666666667s 4s 5.333333333s 6.666666667s', factors: '1.0833333333333333 0.6666666666666666 0.5 1 1.4166666666666667 1.3333333333333333'}
  - {name: europe, at: '0s 1.333333333s 2.666666667s 4s 5.333333333s 6.666666667s', factors: '0.5669291338582677 0.5196850393700787 1.2283464566929132 1.4173228346456692 1.3228346456692912 0.9448818897637794'}
  - {name: asia, at: '0s 1.333333333s 2.666666667s 4s 5.333333333s 6.666666667s', factors: '1.1785714285714286 1.2857142857142858 1.2321428571428572 0.9642857142857143 0.5892857142857143 0.75'}
  - {name: oceania, at: '0s 1.333333333s 2.666666667s 4s 5.333333333s 6.666666667s', factors: '1.2000000000000002 1.35 1.125 0.7500000000000001 0.6000000000000001 0.9750000000000001'}
fleet:
  - {name: virginia, demand: 130, region: north-america, lat: 38.9, lon: -77.4, capacity: 120}
  - {name: oregon, demand: 40, region: north-america, lat: 45.8, lon: -119.7, capacity: 100}
  - {name: frankfurt, demand: 110, region: europe, lat: 50.1, lon: 8.7, capacity: 120}
  - {name: dublin, demand: 25, region: europe, lat: 53.3, lon: -6.3, model: measured, idle_ms: 10.27786002053573, knots: [[0, 0], [10, 0], [20, 0.15897303491122036], [40, 0.15897303491122036], [50, 0.3433148746830187], [60, 0.3433148746830187], [70, 0.6973302876828802], [80, 0.82266971233452], [90, 2.8173302876527258], [95, 3.8626697123580946]]}
  - {name: tokyo, demand: 85, region: asia, lat: 35.7, lon: 139.7, capacity: 90}
  - {name: sydney, demand: 15, region: oceania, lat: -33.9, lon: 151.2, capacity: 80}
latency:
  - {site: virginia, ms: '0 64 92 70 150 200'}
  - {site: oregon, ms: '64 0 142 122 98 140'}
  - {site: frankfurt, ms: '92 142 0 24 228 250'}
  - {site: dublin, ms: '70 122 24 0 204 258'}
  - {site: tokyo, ms: '150 98 228 204 0 106'}
  - {site: sydney, ms: '200 140 250 258 106 0'}
