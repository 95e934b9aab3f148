from hypothesis import HealthCheck, Phase, settings

# A seed has nothing to shrink.
_COMMON = {"derandomize": True, "deadline": None, "database": None, "phases": [Phase.generate]}
settings.register_profile("quick", max_examples=5, suppress_health_check=list(HealthCheck), **_COMMON)
settings.register_profile("campaign", settings.get_profile("quick"), max_examples=400)
