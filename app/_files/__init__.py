"""Problems, allocations, results and tables in files. Data is never unpickled or evaluated."""
