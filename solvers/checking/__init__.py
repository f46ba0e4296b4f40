"""What follows a run: the check of its accuracy, and the diagnosis of its failure."""
