"""MLflow's web application, with each study's columns as the browser's own choice.

MLflow applies a shared view only while the link that names it is open, and forgets it on the way back from
a run. It remembers what is in the browser's storage, so the first page puts each study's view there.
This rests on parts of MLflow that are not public. If importing it fails, MLflow's plain server is used.
"""

import json
import os

from flask import Response, request
from mlflow import MlflowClient
from mlflow.server import app as flask_app
from mlflow.server.constants import BACKEND_STORE_URI_ENV_VAR
from mlflow.server.fastapi_app import app

from tracking._location import VIEW_TAG

__all__ = ["app"]

_STORE = os.environ[BACKEND_STORE_URI_ENV_VAR]  # It is missing if MLflow has renamed the variable.

# A view is put there once, and again when it changes, so that the user's own choice of columns lasts.
# Without a workflow type, any link from the table of runs would lead into the GenAI pages.
# The assistant's panel would open by itself, over a quarter of the table.
_SCRIPT = """<script>
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] ??= "true";
for (const [id, view] of Object.entries(%s)) {
  if (localStorage.getItem(`hinosf-${id}`) === view) continue;
  localStorage.setItem(`hinosf-${id}`, view);
  localStorage.setItem(`MLflowLocalStorage-1.1-ExperimentPage-["${id}"]-ReactComponentState`, view);
}
</script>"""


@flask_app.after_request
def _add_views(response: Response) -> Response:
    if request.path != "/" or response.status_code != 200:
        return response
    found = MlflowClient(_STORE).search_experiments()
    views = {one.experiment_id: _state(one.tags[VIEW_TAG]) for one in found if VIEW_TAG in one.tags}
    script = _SCRIPT % json.dumps(views).replace("<", "\\u003c")
    response.direct_passthrough = False
    page = response.get_data(as_text=True).replace("<head>", f"<head>{script}", 1)
    return Response(page, mimetype="text/html", headers={"Cache-Control": "no-store"})


def _state(tag: str) -> str:
    """The view itself, which a saved view wraps with its name."""
    return str(json.loads(tag).get("state", tag))
