format: 1
description: With no fault, fixed and coordinator have the same tables, so neither is better
strategies: [fixed, coordinator]
requests: {dispatch: random}
fleet:
  - {name: s0, demand: 127.5, capacity: 100, lat: 50, lon: 0}
  - {name: s1, demand: 42.5, capacity: 100, lat: 50, lon: 4}
  - {name: s2, demand: 110.5, capacity: 100, lat: 50, lon: 8}
  - {name: s3, demand: 59.5, capacity: 100, lat: 50, lon: 12}
  - {name: s4, demand: 102, capacity: 100, lat: 50, lon: 16}
  - {name: s5, demand: 68, capacity: 100, lat: 50, lon: 20}
  - {name: s6, demand: 119, capacity: 100, lat: 50, lon: 24}
  - {name: s7, demand: 51, capacity: 100, lat: 50, lon: 28}
