"""Files that arrive at random, wait in queues, and are sent in the parts of TDD frames.

Each link has two *queues*. Queue 2l holds what link l sends from left to right, and queue 2l + 1 the other direction.
`simulation` plays the frames. In each part, a rule of `duplex` says which end of each link sends, `turns` lets one
link of each shared radio through, and `channel` gives the rates. `queues` passes each file's fate on to `tally`.
"""
