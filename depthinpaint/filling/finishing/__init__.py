"""The stages that turn an estimate into the result."""
