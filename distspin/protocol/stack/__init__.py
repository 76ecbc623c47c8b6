"""The layers beneath every protocol, which carry its messages and notice failures and changes. Start at `agent`."""
