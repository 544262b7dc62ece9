format: 2
description: A 10 s surge ends, but retries keep the host down for good
servers: 1
utilisation: 0.7
duration: 120s
failover: 0s
strategies: [local]
# Once the queueing delay exceeds the timeout, the host serves only requests that have timed out, and
# each has four attempts. Two mitigations are --max-wait 500ms and --retry-budget 0.1.
requests: {timeout: 1s, retries: 3, max_wait: none}
phases:
  - {name: calm, at: 0s}
  - {name: surge, at: 20s}
  - {name: after, at: 30s}
  - {name: much-later, at: 90s}
faults:
  - {at: 20s, for: 10s, flash: 2}
