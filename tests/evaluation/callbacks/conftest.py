from tests.running import sandbox

__all__ = ["sandbox"]
