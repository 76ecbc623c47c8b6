"""The wire format: how fields, messages and packets are written as bytes. Each protocol defines its own messages."""
