format: 2
servers: 100
duration: 40s
strategies: [gossip, coordinator]
faults:
  - {at: 10s, for: 15s, crash: [coordinator]}
  - {at: 15s, for: 10s, partition: [[europe]]}
expect:
  - {strategy: gossip, from: 35s, gap_below: 0.01}
  - {strategy: coordinator, from: 35s, gap_below: 0.01}
