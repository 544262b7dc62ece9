"""One M/M/1 host in SimPy, for BenchmarkRequestsBesideSimPy. Usage: mm1.py DEMAND CAPACITY SECONDS."""

import random
import sys
from collections.abc import Generator

import simpy

demand, capacity, seconds = map(float, sys.argv[1:])
env = simpy.Environment()
host = simpy.Resource(env, capacity=1)
latencies: list[float] = []


def serve_request() -> Generator[simpy.Event, None, None]:
    arrival_time = env.now
    with host.request() as slot:
        yield slot
        yield env.timeout(random.expovariate(capacity))
    latencies.append(env.now - arrival_time)


def generate_requests() -> Generator[simpy.Event, None, None]:
    while True:
        yield env.timeout(random.expovariate(demand))
        env.process(serve_request())


random.seed(1)
env.process(generate_requests())
env.run(until=seconds)
print(len(latencies), 1000 * sum(latencies) / len(latencies))
