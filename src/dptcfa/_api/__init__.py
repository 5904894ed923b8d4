"""The interface: `minimize`, `Optimizer`, the progress bar and the plot."""
