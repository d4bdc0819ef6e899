"""cimba: a process for each source and each server, joined by containers and stores, as in its tutorial.

Sums are kept in plain fields, so that cimba need not record the history of any store.
"""

from benchmarks.peers.cimba_models.individuals import impatient, shortest_first, urgent
from benchmarks.peers.cimba_models.large import line, router
from benchmarks.peers.cimba_models.plants import kanban, repair
from benchmarks.peers.cimba_models.queues import mg1, mm1, two_stations

__all__ = ["impatient", "kanban", "line", "mg1", "mm1", "repair", "router", "shortest_first", "two_stations", "urgent"]
