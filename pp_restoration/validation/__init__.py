"""Plans checked by pandapower and pandapipes."""
