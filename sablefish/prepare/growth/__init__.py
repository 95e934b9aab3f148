"""Growth zones: where and when length at age changes, and a growth curve for each stratum."""
