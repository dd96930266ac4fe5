"""Writing runs to MLflow, and serving its pages. It knows nothing of study files.

This module does not import MLflow, which takes seconds. The writing half is `tracking.experiment`.
"""

from tracking._content import NOTE, Column, RunContent
from tracking._faults import is_deletion, lasting_fault
from tracking._location import NO_OUTBOUND_CALLS, NO_RETRIES, StoreLocation
from tracking._server import free_port, start_server

__all__ = [
    "NOTE",
    "NO_OUTBOUND_CALLS",
    "NO_RETRIES",
    "Column",
    "RunContent",
    "StoreLocation",
    "free_port",
    "is_deletion",
    "lasting_fault",
    "start_server",
]
