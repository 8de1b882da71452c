"""The help that the neural imputers and forecasters share."""

import inspect
import re

import pytest

from sklearn_cgm import forecast, impute, nn

CLASSES = [getattr(forecast, name) for name in forecast.__all__] + [
    kind
    for name in impute.__all__
    if isinstance(kind := getattr(impute, name), type) and issubclass(kind, nn.NetworkMixin)
]


@pytest.mark.parametrize("kind", CLASSES)
def test_the_help_describes_each_parameter_with_its_true_default(kind):
    text = inspect.getdoc(kind).split("Parameters\n")[1]
    text = re.split("Attributes|References|Examples", text)[0]
    assert not re.search(r"^\{\w+\}$", inspect.getdoc(kind), re.MULTILINE)
    stated = {}
    for names, rest in re.findall(r"^(\w[\w, ]*) : (.*)$", text, re.MULTILINE):
        names = names.split(", ")
        defaults = eval(f"[{rest.partition('default=')[2] or None}]")
        stated |= zip(names, defaults * len(names), strict=False)
    assert stated == {name: p.default for name, p in inspect.signature(kind).parameters.items()}
