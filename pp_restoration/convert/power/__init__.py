"""A pandapower net into plain arrays. Start at `net`."""
