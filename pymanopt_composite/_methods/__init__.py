"""One folder for each method. What several of them use lies beside the folders."""
