"""How a value shows itself in a notebook."""


class Displayed:
    """Shows its `facts` as a table in a notebook."""

    def facts(self) -> dict[str, str]:
        """What a reader wants to know, under short names; the first is the heading."""
        raise NotImplementedError

    def _repr_markdown_(self) -> str:
        heading, *rows = (f"| {name} | {text} |" for name, text in self.facts().items())
        return "\n".join([heading, "|:--|:--|", *rows])
