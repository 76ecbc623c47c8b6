"""The fault campaign, which runs the protocols under many random schedules of faults and checks their invariants.

An *invariant* is a rule that must hold in every run, such as "the tree has no cycle".
"""
