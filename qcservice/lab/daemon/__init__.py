"""Starting and stopping the daemon, its watchdog and heartbeat, and `doctor`."""
