"""One module for each task, whose ``tables(result)`` shows the fields that the task adds."""
