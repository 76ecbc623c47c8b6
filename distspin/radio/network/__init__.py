"""What a network consists of: links, their gains, the cells that they form, and their sites."""
