"""What would turn the skipped tests on."""

import re
from collections import Counter

# A pattern in the reason for a skip, and what cures it.
CURES = {
    r"(?i)golly": "Golly (apt install golly)",
    r"chromium": "Chromium (apt install chromium)",
    r"firefox": "Firefox (apt install firefox-esr)",
    r"C compiler": "a C compiler (apt install gcc)",
    r"actionlint": "actionlint (conda-forge has it)",
    r"(?i)slurm|sbatch": "Slurm (see scripts/with_slurm.sh)",
    r"GPU": "an NVIDIA GPU",
    r"authors' rule file": "the authors' ca_rules.json, in ../shared/data",
    r"paper's source": "the paper's source, as ../shared/paper.tex",
    r"could not import '(\w+)": r"the Python package \1",
}


def what_is_missing(reasons):
    """A line for each thing that is missing; none if no skip has a cure."""
    missing = Counter(
        found.expand(cure)
        for reason in reasons
        for pattern, cure in CURES.items()
        if (found := re.search(pattern, reason))
    )
    lines = [f"  {count:>3} by {cure}" for cure, count in missing.most_common()]
    return ["Skipped tests would be turned on:", *lines] if lines else []
