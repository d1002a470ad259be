from tests.commands.running import sandbox

__all__ = ["sandbox"]
