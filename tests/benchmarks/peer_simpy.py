"""A peer for run.py: bare SimPy at its fastest, with 400 processes that only pass messages on.

The script prints the number of messages.
"""

from collections import deque

import simpy

NODES, MESSAGES = 400, 330_000
STRIDE = 7919  # Multiplying by this prime spreads the messages over the nodes, at less cost than a random number.

env = simpy.Environment()
inboxes = [deque() for _ in range(NODES)]
wake_events = [None] * NODES
unsent = MESSAGES


def arrive(event):
    """Put a message into the inbox of the node `event.value`, and wake that node if it is waiting."""
    inboxes[event.value].append(event)
    if wake_events[event.value] is not None:
        wake_events[event.value].succeed()
        wake_events[event.value] = None


def node(number):
    """Send one message at the start, and one more for each message that arrives."""
    global unsent
    inbox = inboxes[number]
    inbox.append(None)
    while True:
        while inbox:
            inbox.popleft()
            if unsent:
                unsent -= 1
                env.timeout(1, unsent * STRIDE % NODES).callbacks.append(arrive)
        wake_events[number] = env.event()
        yield wake_events[number]


for number in range(NODES):
    env.process(node(number))
env.run()
print(MESSAGES - unsent)
