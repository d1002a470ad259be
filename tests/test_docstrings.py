"""The examples in docstrings run, and the public docstrings are complete."""

import doctest
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pytest

from scripts.public_interface import all_shortfalls, shortfalls

ROOT = Path(__file__).resolve().parents[1]
# pytest's --doctest-modules would import every module, Triton's too, to find the few with examples.
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("nca", "evaluation")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(import_module(module), optionflags=flags, verbose=False)
    assert attempted and not failed


def test_every_exported_name_explains_its_arguments_and_what_it_returns():
    assert all_shortfalls() == []


def test_the_check_names_what_a_docstring_leaves_out():
    @dataclass
    class Strip:
        """A strip of sites.

        Attributes:
            width: In sites. It is not the
                length: that one is left out.
        """

        width: int
        length: int

        def area(self) -> int:
            """A method without arguments needs no sections."""

        def cut(self, at, *, keep) -> "Strip":
            """A part of the strip.

            Args:
                at: Where to cut.
            """

        def clear(self) -> None: ...

    assert list(shortfalls("Strip", Strip)) == [
        "Strip does not list length",
        "Strip.cut does not list keep",
        "Strip.cut has no Returns: section",
        "Strip.clear has no docstring",
    ]
