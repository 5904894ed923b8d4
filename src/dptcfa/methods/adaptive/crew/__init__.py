"""The default method in an asynchronous run: all parts work side by side."""
