from tests.running import captured, evaluate, sandbox

__all__ = ["captured", "evaluate", "sandbox"]
