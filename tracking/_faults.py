"""Tells the errors that waiting will not cure from outages. This module imports no MLflow."""

_PACKAGES = {
    "botocore": "boto3",
    "google": "google-cloud-storage",
    "azure": "azure-storage-blob",
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
}
"""What to install for a missing module, where the two names differ."""

_KNOWN = {
    "out-of-date database schema": (
        "its database was made by another version of MLflow. If a newer one made it, run "
        "`pip install --upgrade mlflow`. If an older one did, back it up and run `mlflow db upgrade URI` "
        "with the store's URI"
    ),
    "filesystem tracking backend": (
        "this MLflow no longer writes to a folder such as ./mlruns. Give a database, as in "
        "--tracking-uri sqlite:///mlflow.db; `mlflow migrate-filestore` moves older runs into one"
    ),
    "must be an absolute path": (
        "Databricks wants an experiment's name to be a path in the workspace. Give the study a name "
        "such as /Users/YOU/NAME, and keep its folder with --out"
    ),
    "unsupported URI": "it does not know this kind of URI. Give http://..., sqlite:///... or postgresql://...",
}
"""Words in MLflow's message, and the cause and cure that they stand for."""

_REFUSALS = ("UNAUTHENTICATED", "PERMISSION_DENIED", "CUSTOMER_UNAUTHORIZED")


class DeletedError(Exception):
    """The experiment was deleted after it was opened."""


def is_deletion(error: Exception) -> bool:
    """Whether a write failed because a user has deleted the run or its experiment."""
    return isinstance(error, DeletedError) or "must be in the 'active' state" in str(error)


def lasting_fault(error: Exception) -> str | None:
    """The cause and the cure of an error that will not pass by itself, or else None."""
    link: BaseException | None = error
    while link:
        if isinstance(link, ModuleNotFoundError) and link.name:
            module = link.name.partition(".")[0]
            package = _PACKAGES.get(module, module)
            return f"this store, or the place for its artifacts, needs a package. Run `pip install {package}`"
        link = link.__cause__
    if getattr(error, "error_code", None) in _REFUSALS:
        return (
            "the server refuses this login. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, "
            "or MLFLOW_TRACKING_TOKEN, for a user who may write"
        )
    return next((advice for words, advice in _KNOWN.items() if words in str(error)), None)
