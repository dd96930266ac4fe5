"""Small tools that know nothing of studies: errors, console output, child processes and coroutines."""
