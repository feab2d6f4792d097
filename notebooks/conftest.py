"""nbval compares every stored output but the pictures. Nothing is sanitised."""

# On a new machine Matplotlib announces that it builds its font cache; let it do so here.
import matplotlib.font_manager  # noqa: F401


def pytest_collectstart(collector):
    # nbval passes over LaTeX by default, and that is where the formulas are.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare = tuple(x for x in collector.skip_compare if x != "text/latex")
