"""A peer for run.py: the simulator PyDistSim builds a spanning tree of a complete graph of 100 nodes, with MegaMerger.

The script prints the number of messages, and the CPU seconds of the simulation without its set-up.
"""

import random
import time

from pydistsim.demo_algorithms.santoro2007.mega_merger.algorithm import ExampleParameters, MegaMergerAlgorithm
from pydistsim.network import NetworkGenerator
from pydistsim.observers import NodeNetworkObserver
from pydistsim.simulation import Simulation


class Counter(NodeNetworkObserver):
    messages = 0

    def on_message_sent(self, message):
        Counter.messages += 1


random.seed(1)
parameters = ExampleParameters.numerical_parameters | {"percentage_of_initiators": 1}
simulation = Simulation(NetworkGenerator.generate_complete_network(100), ((MegaMergerAlgorithm, parameters),))
simulation.network.add_observers(Counter())
start = time.process_time()
simulation.run()
seconds = time.process_time() - start
assert all(node.status in MegaMergerAlgorithm.S_term for node in simulation.network)
print(Counter.messages, seconds)
