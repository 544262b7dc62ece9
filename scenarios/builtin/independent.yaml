format: 2
description: Churn alone, and coordinators fail exactly as often as servers
servers: 200
duration: 60s
failover: 0s
fault_rate: 0.1
strategies: [gossip, gossip-uniform, coordinator, coordinator-standby, local]
phases:
  - {name: start, at: 0%}
  - {name: churn, at: 25%}
faults:
  - {at: 25%, churn: fault_rate}
  - {at: 25%, loss: fault_rate}
