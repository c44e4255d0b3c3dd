"""The decomposition driver, methods and back ends. Private: use the names in ``sdmaopt``."""
