"""Pyomo and IPOPT. Importing them takes over a second, so import these modules only when a solve starts."""
