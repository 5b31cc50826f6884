"""pandapower and pandapipes nets into plain arrays."""
