"""The software that runs on each link: messages and state machines. It does no input or output of its own."""
