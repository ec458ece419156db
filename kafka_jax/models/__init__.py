"""Models as pure JAX. They read no files and do no fitting."""
