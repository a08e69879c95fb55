"""How the stores are run, step by step."""
