format: 1
fleet: fleet.csv
latency: latency.csv
duration: 6s
strategies: [gossip, envoy, haproxy, local]
slo: 300ms
failover: 500ms
within_zone: 300us
requests: {service: {p50: 15ms, p99: 80ms}, bursts: 2, retries: 1, dispatch: leastconn}
faults:
  - {at: 1s, join: [west-2]}
  - {at: 2s, for: 1s, crash: [us-east-b]}
  - {at: 3s, for: 1s, errors: 0.1, servers: [east-a-1]}
  - {at: 4s, for: 1s, delay: 20ms, affects: [control, requests]}
expect:
  - {strategy: gossip, from: 5s, missed_below: 20%}
