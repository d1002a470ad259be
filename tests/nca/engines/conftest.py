from tests.nca.engines.machines import machine  # noqa: F401
