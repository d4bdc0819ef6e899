"""SimPy: a process for each customer, who requests a resource."""

from benchmarks.peers.simpy_models.individuals import impatient, shortest_first, urgent
from benchmarks.peers.simpy_models.large import line, router
from benchmarks.peers.simpy_models.plants import kanban, repair
from benchmarks.peers.simpy_models.queues import mg1, mm1, two_stations

__all__ = ["impatient", "kanban", "line", "mg1", "mm1", "repair", "router", "shortest_first", "two_stations", "urgent"]
