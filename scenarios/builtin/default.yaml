format: 2
description: Churn, a coordinator outage and a partition, one after another
servers: 200
duration: 75s
failover: 0s           # a dead server's users move to the nearest live one at once
strategies: [gossip, gossip-uniform, coordinator, local, coordinator-standby, ewma, spillover]
optional: [ewma, spillover]   # skipped if requests are off
fault_rate: 0.1        # at 0 there is no fault of any kind, and one phase
phases:
  - {name: start, at: 0%}
  - {name: churn, at: 20%}
  - {name: coordinator-down, at: 40%}
  - {name: partition, at: 60%}
  - {name: recovery, at: 80%}
faults:
  - {at: 20%, for: 60%, churn: fault_rate, servers: [all-servers]}
  - {at: 20%, for: 60%, loss: fault_rate}
  - {at: 40%, for: 20%, crash: [coordinator]}
  - {at: 60%, for: 20%, partition: [[far-half]]}
