from tests.training import train

__all__ = ["train"]
