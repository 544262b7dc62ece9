format: 2
description: The coordinator dies and then servers do, which is what standbys are for
servers: 200
duration: 40s
failover: 0s
strategies: [gossip, coordinator, coordinator-standby]
phases:
  - {name: start, at: 0s}
  - {name: coordinator-down, at: 10s}
  - {name: recovery, at: 30s}
faults:
  - {at: 10s, for: 20s, crash: [coordinator]}
  - {at: 12s, for: 18s, churn: 0.1, servers: [all-servers]}
expect:
  - {strategy: coordinator-standby, from: 35s, gap_below: 0.01}
