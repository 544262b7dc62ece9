format: 1
name: failing
strategies: [coordinator]
seed: 1
duration: 12.25s
solver: exact
penalty: 10s
fallback: home
phases:
  - {name: start, at: 0s}
faults:
  - {at: 10s, for: 2s, crash: [coordinator]}
  - {at: 11.75s, for: 0.5s, flash: 1.5, servers: [tokyo]}
expect:
  - {strategy: coordinator, from: 12s, unserved_below: 0.01}
fleet:
  - {name: tokyo, demand: 85, region: asia, lat: 35.7, lon: 139.7, capacity: 90}
  - {name: sydney, demand: 15, region: oceania, lat: -33.9, lon: 151.2, capacity: 80}
latency:
  - {site: tokyo, ms: '0 106'}
  - {site: sydney, ms: '106 0'}
