format: 1
description: The east goes down, and its users spread over three western servers that are equally near
duration: 10s
failover: 0s
strategies: [local]
fleet:
  - {name: east-1, region: east, demand: 400, capacity: 1000, workers: 16, lat: 39, lon: -77}
  - {name: east-2, region: east, demand: 400, capacity: 1000, workers: 16, lat: 39, lon: -77}
  - {name: east-3, region: east, demand: 400, capacity: 1000, workers: 16, lat: 39, lon: -77}
  - {name: west-1, region: west, demand: 200, capacity: 1000, workers: 16, lat: 45, lon: -122}
  - {name: west-2, region: west, demand: 200, capacity: 1000, workers: 16, lat: 45, lon: -122}
  - {name: west-3, region: west, demand: 200, capacity: 1000, workers: 16, lat: 45, lon: -122}
faults:
  - {at: 2s, crash: [east]}
expect:
  - {strategy: local, from: 3s, failed_below: 0.1%}
