import inspect
import re
import subprocess
import sys

import pytest

import evaluation

COMMON = {"rule", "rules", "seed", "engine", "progress"}  # docs/api.md explains these once


@pytest.mark.parametrize("name", evaluation.__all__)
def test_a_public_name_explains_itself(name):
    offered = getattr(evaluation, name)
    assert offered.__doc__ and not offered.__doc__.startswith(f"{name}(")  # a dataclass's own
    if inspect.isfunction(offered) and "those of" not in " ".join(offered.__doc__.split()):
        own = inspect.signature(offered).parameters.keys() - COMMON
        named = set(re.findall(r"\w+(?=[`:])", offered.__doc__))  # in the text, or under Args
        assert own - named == set()


def test_the_import_is_light_and_a_released_module_does_not_displace_its_function():
    program = """
import sys
import evaluation.mean_field
from evaluation.thresholds.phase_diagram import PhaseDiagram
from evaluation import *
assert not {"torch", "lightning", "hydra", "wandb", "matplotlib", "sympy"} & set(sys.modules)
from nca import Rule
assert mean_field(Rule.parse("toom")) == evaluation.mean_field.mean_field(Rule.parse("toom"))
assert callable(phase_diagram) and phase_diagram.PhaseDiagram is PhaseDiagram
"""
    subprocess.run([sys.executable, "-c", program], check=True)
