"""Read what users give to distspin: scenarios, tables, maps and Python objects, and the networks in them."""
