format: 2
description: Messages are lost, repeated, reordered and corrupted, yet tables stay valid
servers: 200
duration: 40s
failover: 0s
strategies: [gossip, coordinator]
phases:
  - {name: storm, at: 0s}
  - {name: calm, at: 25s}
faults:
  - {for: 25s, loss: 0.2}
  - {for: 25s, duplicate: 0.2}
  - {for: 25s, jitter: 200ms}
  - {for: 25s, corrupt: 0.05}
expect:
  - {strategy: gossip, from: 35s, gap_below: 0.01}
  - {strategy: coordinator, from: 35s, gap_below: 0.01}
