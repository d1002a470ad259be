"""Measurements of rules: each takes a rule and plain arguments, and returns a frozen dataclass."""

import nca  # noqa: F401 (it makes the released paths import)
