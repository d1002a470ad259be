"""Why a rule works: the speeds of flat domain walls, and what they do to a large island."""
