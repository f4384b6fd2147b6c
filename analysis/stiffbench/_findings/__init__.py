"""What follows from result files: which are comparable, the answers, the leagues and the paper's claims."""
