format: 2
description: The same surge, but retries may add only a tenth, so the queue drains
servers: 1
utilisation: 0.7
duration: 120s
failover: 0s
strategies: [local]
requests: {timeout: 1s, retries: 3, max_wait: none, retry_budget: 0.1}
phases:
  - {name: calm, at: 0s}
  - {name: surge, at: 20s}
  - {name: after, at: 30s}
  - {name: much-later, at: 90s}
faults:
  - {at: 20s, for: 10s, flash: 2}
