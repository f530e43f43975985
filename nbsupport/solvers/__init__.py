"""One module for each model. The folders hold the choice of degree, and the machinery."""

import sys
from importlib import import_module

# Programs and pickles may name these modules without their folder.
for _name, _place in {
    "constraints": "shared.constraints",
    "critical": "degrees.critical",
    "degree": "degrees.positive",
    "gram_model": "shared.gram_model",
    "interior": "shared.interior",
    "nearest": "shared.nearest",
    "problem": "shared.problem",
}.items():
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f".{_place}", __name__)
