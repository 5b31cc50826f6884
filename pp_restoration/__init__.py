"""Restoration planning for pandapower and pandapipes nets."""
