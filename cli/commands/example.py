def example() -> None:
    """Print a commented model file to start from."""
    from ...numeric.standby.model_file.loading import example_text

    print(example_text(), end="")
