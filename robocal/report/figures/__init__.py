"""One module for each task, whose ``figures(result)`` draws the pictures of its report."""
