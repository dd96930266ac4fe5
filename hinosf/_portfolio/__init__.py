"""Which searches suit a problem, and who gets the next evaluation."""

from hinosf._portfolio.registry import LOCAL_SEARCHES, coordinator_for

__all__ = ["LOCAL_SEARCHES", "coordinator_for"]
