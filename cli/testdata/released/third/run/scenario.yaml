format: 1
name: experiment
strategies: [gossip, envoy, haproxy, local]
seed: 1
duration: 6s
solver: exact
penalty: 10s
failover: 0.5s
slo: 0.3s
within_zone: 0.0003s
requests: {service: {p50: 0.015s, p99: 0.08s}, bursts: 2, retries: 1, dispatch: leastconn}
phases:
  - {name: start, at: 0s}
faults:
  - {at: 1s, join: [west-2]}
  - {at: 2s, for: 1s, crash: [us-east-b]}
  - {at: 3s, for: 1s, errors: 0.1, servers: [east-a-1]}
  - {at: 4s, for: 1s, delay: 0.02s, affects: [control, requests]}
expect:
  - {strategy: gossip, from: 5s, missed_below: 0.2}
fleet:
  - {name: east-a, demand: 260, region: us-east, zone: us-east-a, replicas: 2, address: "10.0.1.1:80", capacity: 200, workers: 4}
  - {name: east-b, demand: 200, region: us-east, zone: us-east-b, replicas: 2, address: "10.0.1.2:80", capacity: 200, workers: 4}
  - {name: west, demand: 120, region: us-west, zone: us-west-a, replicas: 2, address: "10.0.2.1:80", capacity: 200, workers: 4}
latency:
  - {site: us-east, ms: '0 65'}
  - {site: us-west, ms: '65 0'}
