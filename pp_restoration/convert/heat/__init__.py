"""A pandapipes net into plain arrays. Start at `net`."""
