"""Where a run is made: this process, a fork, MPI ranks or an executor."""
