"""Turn lists and matrices of measurements into the power that each node receives from each other node.

Each shape of file has a function that returns its `Entries`, or None if the file does not have that shape.
`powers.py` tries these functions in turn, and converts the entries to powers.
"""
