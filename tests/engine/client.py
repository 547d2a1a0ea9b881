"""Serves the Python package to the hostile test, in lines like those of `windbreak shield`."""

import json
import pickle
import sys

import windbreak

DTYPES = {"Double": "float64", "Single": "float32", "Half": "float16"}

for line in sys.stdin:
    request, reply = json.loads(line), {}
    if "load" in request:
        shield = windbreak.Shield.load(request["load"])
    elif "reset" in request:
        budget, dtype = request["budget"], DTYPES[request["precision"]]
        shield.reset()
        shield.set_budget(budget)
    elif "pickle" in request:
        shield = pickle.loads(pickle.dumps(shield))
        shield.set_budget(budget)
    elif "covers" in request:
        reply["covers"] = shield.covers(request["state"])
    else:
        given = request["inputs"], request["proposed"], request.get("state")
        try:
            step = shield.step(*given, disturbances=request.get("disturbances"), dtype=dtype)
            outputs = zip(shield.spec.outputs, step.action.tolist(), strict=True)
            reply["outputs"] = {
                output.name: bool(value) if output.kind == "bool" else value for output, value in outputs
            }
            reply["status"] = step.status
        except windbreak.InputError as error:
            reply["error"] = str(error)
    print(json.dumps(reply), flush=True)
