format: 1
name: default
description: "Churn, a coordinator outage and a partition, one after another"
seed: 1
duration: 10s
strategies: [gossip, gossip-uniform, coordinator, local]
solver: exact
penalty: 10s
phases:
  - {name: start, at: 0s}
  - {name: churn, at: 2s}
  - {name: coordinator-down, at: 4s}
  - {name: partition, at: 6s}
  - {name: recovery, at: 8s}
faults:
  - {at: 2.363s, for: 5.637s, crash: [dublin]}
  - {at: 2s, for: 6s, loss: 0.2}
  - {at: 4s, for: 2s, crash: [coordinator]}
  - {at: 6s, for: 2s, partition: [[far-half]]}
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
